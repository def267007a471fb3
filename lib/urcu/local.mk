# The drop-in liburcu.so.8, in a folder that no loader searches unless it is told to.
urcuexecdir = $(libdir)/lull/urcu
urcuexec_LTLIBRARIES = lib/urcu/liburcu.la
lib_urcu_liburcu_la_SOURCES = \
	kernel-shims/signals.c \
	lib/urcu/callbacks.c \
	lib/urcu/imports.c \
	lib/urcu/readers.c \
	lib/urcu/urcu.h
lib_urcu_liburcu_la_LIBADD = lib/liblull.la
lib_urcu_liburcu_la_LIBTOOLFLAGS = --tag=disable-static
# nodelete: the thread that runs callbacks outlives a dlclose().
lib_urcu_liburcu_la_LDFLAGS = -pthread -version-info 8:0:0 -Wl,-z,nodelete

# libtool links it again as it installs it, against the installed liblull. The variable keeps
# automake from taking this for a replacement of its own rule.
install_urcu = install-urcuexecLTLIBRARIES
$(install_urcu): install-libLTLIBRARIES

# liburcu has the same flavour under a second name, and a process must not get one of each.
install-urcu-alias:
	cd '$(DESTDIR)$(urcuexecdir)' && \
		if test -f liburcu.so.8; then ln -sf liburcu.so.8 liburcu-memb.so.8; fi

uninstall-urcu-alias:
	rm -f '$(DESTDIR)$(urcuexecdir)/liburcu-memb.so.8'
	-rmdir '$(DESTDIR)$(urcuexecdir)' '$(DESTDIR)$(libdir)/lull' 2>/dev/null

INSTALL_EXEC_HOOKS += install-urcu-alias
UNINSTALL_HOOKS += uninstall-urcu-alias
.PHONY: install-urcu-alias uninstall-urcu-alias
