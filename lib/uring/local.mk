if HAVE_URING
pkginclude_HEADERS += lib/include/lull/uring.h
pkgconfig_DATA += lib/uring/lull-uring.pc

# A library of its own, so that the core needs no liburing. It calls only the core's public API.
# nodelete: its deleters outlive a dlclose().
lib_LTLIBRARIES += lib/uring/liblull-uring.la
lib_uring_liblull_uring_la_SOURCES = \
	kernel-shims/descriptors.c \
	kernel-shims/eventfd.c \
	kernel-shims/futex.c \
	kernel-shims/io-uring.c kernel-shims/io-uring.h \
	kernel-shims/ownership.c \
	kernel-shims/signals.c \
	lib/uring/chain.c lib/uring/chain.h \
	lib/uring/enter.c \
	lib/uring/hold.c \
	lib/uring/period.c lib/uring/period.h \
	lib/uring/report.c lib/uring/report.h \
	lib/uring/shim-names.h
lib_uring_liblull_uring_la_CPPFLAGS = $(AM_CPPFLAGS) -include $(top_srcdir)/lib/uring/shim-names.h
lib_uring_liblull_uring_la_LIBADD = lib/liblull.la $(URING_LIBS)
lib_uring_liblull_uring_la_LDFLAGS = -pthread -version-info $(LULL_LT_VERSION) $(LULL_LT_RELEASE) \
	-Wl,--version-script=$(top_srcdir)/lib/uring/lull-uring.map -Wl,-z,nodelete
EXTRA_lib_uring_liblull_uring_la_DEPENDENCIES = lib/uring/lull-uring.map
endif
EXTRA_DIST += lib/uring/lull-uring.map
