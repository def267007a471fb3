urcu_sources = \
	kernel-shims/cpus.c \
	kernel-shims/descriptors.c \
	kernel-shims/futex.c \
	kernel-shims/ownership.c \
	kernel-shims/possible-cpus.c \
	kernel-shims/signals.c \
	lib/urcu/callbacks.c lib/urcu/callbacks.h \
	lib/urcu/defer.c \
	lib/urcu/flavour.c lib/urcu/flavour.h \
	lib/urcu/imports.c lib/urcu/imports.h \
	lib/urcu/memb.c \
	lib/urcu/pointers.c \
	lib/urcu/urcu.h

# The drop-in liburcu.so.8, in a folder that no loader searches unless it is told to.
urcuexecdir = $(libdir)/lull/urcu
urcuexec_LTLIBRARIES = lib/urcu/liburcu.la
lib_urcu_liburcu_la_SOURCES = $(urcu_sources) lib/urcu/drop-in.c
lib_urcu_liburcu_la_LIBADD = lib/liblull.la
lib_urcu_liburcu_la_LIBTOOLFLAGS = --tag=disable-static
# nodelete: the threads that run callbacks outlive a dlclose().
lib_urcu_liburcu_la_LDFLAGS = -pthread -version-info 8:0:0 -Wl,-z,nodelete

# libtool links it again as it installs it, against the installed liblull. The variable keeps
# automake from taking this for a replacement of its own rule.
install_urcu = install-urcuexecLTLIBRARIES
$(install_urcu): install-libLTLIBRARIES

# For programs that are built again.
lib_LTLIBRARIES += lib/urcu/liblull-urcu.la
lib_urcu_liblull_urcu_la_SOURCES = $(urcu_sources) lib/urcu/bp.c lib/urcu/qsbr.c lib/urcu/rebuilt.c
lib_urcu_liblull_urcu_la_LIBADD = lib/liblull.la $(DL_LIBS)
lib_urcu_liblull_urcu_la_LIBTOOLFLAGS = --tag=disable-static
lib_urcu_liblull_urcu_la_LDFLAGS = -pthread -version-info 1:0:1 $(LULL_LT_RELEASE) \
	-Wl,--version-script=$(top_srcdir)/lib/urcu/lull-urcu.map -Wl,-z,nodelete
EXTRA_lib_urcu_liblull_urcu_la_DEPENDENCIES = lib/urcu/lull-urcu.map

# Empty libraries with the names of the real flavours: see rebuilt.c.
takenexecdir = $(libdir)/lull/taken
takenexec_LTLIBRARIES = \
	lib/urcu/taken/liburcu.la \
	lib/urcu/taken/liburcu-bp.la \
	lib/urcu/taken/liburcu-memb.la \
	lib/urcu/taken/liburcu-qsbr.la
lib_urcu_taken_liburcu_la_SOURCES = lib/urcu/taken.c
lib_urcu_taken_liburcu_la_LIBTOOLFLAGS = --tag=disable-static
lib_urcu_taken_liburcu_la_LDFLAGS = -version-info 8:0:0
lib_urcu_taken_liburcu_bp_la_SOURCES = lib/urcu/taken.c
lib_urcu_taken_liburcu_bp_la_LIBTOOLFLAGS = --tag=disable-static
lib_urcu_taken_liburcu_bp_la_LDFLAGS = -version-info 8:0:0
lib_urcu_taken_liburcu_memb_la_SOURCES = lib/urcu/taken.c
lib_urcu_taken_liburcu_memb_la_LIBTOOLFLAGS = --tag=disable-static
lib_urcu_taken_liburcu_memb_la_LDFLAGS = -version-info 8:0:0
lib_urcu_taken_liburcu_qsbr_la_SOURCES = lib/urcu/taken.c
lib_urcu_taken_liburcu_qsbr_la_LIBTOOLFLAGS = --tag=disable-static
lib_urcu_taken_liburcu_qsbr_la_LDFLAGS = -version-info 8:0:0

urcuincludedir = $(includedir)/lull-urcu
urcuinclude_HEADERS = lib/urcu/include/urcu.h lib/urcu/include/urcu-bp.h lib/urcu/include/urcu-qsbr.h
urcuflavourdir = $(urcuincludedir)/urcu
urcuflavour_HEADERS = \
	lib/urcu/include/urcu/lull-begin.h \
	lib/urcu/include/urcu/lull-end.h \
	lib/urcu/include/urcu/urcu-bp.h \
	lib/urcu/include/urcu/urcu-memb.h \
	lib/urcu/include/urcu/urcu-qsbr.h

# A pkg-config module under each of liburcu's names, and a linker script for builds that say -lurcu.
# Links to what that script names make one -L enough.
urcu_rebuilddir = $(libdir)/lull/rebuild
urcu_modules = liburcu liburcu-bp liburcu-memb liburcu-qsbr

# liburcu has the memb flavour under two names, and a process must not get one of each.
install-urcu-names:
	cd '$(DESTDIR)$(urcuexecdir)' && \
		if test -f liburcu.so.8; then ln -sf liburcu.so.8 liburcu-memb.so.8; fi
	$(MKDIR_P) '$(DESTDIR)$(urcu_rebuilddir)'
	ln -sf ../../liblull.so ../../liblull-urcu.so '$(DESTDIR)$(urcu_rebuilddir)'
	version=$$($(SHELL) $(srcdir)/lib/urcu/module-version.sh '$(PKG_CONFIG)') && \
	for module in $(urcu_modules); do \
		sed "s/^Version: .*/Version: $$version/" lib/urcu/liburcu.pc \
			>'$(DESTDIR)$(urcu_rebuilddir)'/$$module.pc && \
		chmod 644 '$(DESTDIR)$(urcu_rebuilddir)'/$$module.pc && \
		$(INSTALL_DATA) $(srcdir)/lib/urcu/liburcu.ld '$(DESTDIR)$(urcu_rebuilddir)'/$$module.so || exit; \
	done

uninstall-urcu-names:
	rm -f '$(DESTDIR)$(urcuexecdir)/liburcu-memb.so.8'
	rm -f '$(DESTDIR)$(urcu_rebuilddir)/liblull.so' '$(DESTDIR)$(urcu_rebuilddir)/liblull-urcu.so'
	for module in $(urcu_modules); do \
		rm -f '$(DESTDIR)$(urcu_rebuilddir)'/$$module.pc '$(DESTDIR)$(urcu_rebuilddir)'/$$module.so; done
	-rmdir '$(DESTDIR)$(urcuexecdir)' '$(DESTDIR)$(urcu_rebuilddir)' '$(DESTDIR)$(takenexecdir)' \
		'$(DESTDIR)$(libdir)/lull' 2>/dev/null

EXTRA_DIST += lib/urcu/liburcu.ld lib/urcu/lull-urcu.map lib/urcu/module-version.sh
INSTALL_EXEC_HOOKS += install-urcu-names
UNINSTALL_HOOKS += uninstall-urcu-names
.PHONY: install-urcu-names uninstall-urcu-names
