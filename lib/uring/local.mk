if HAVE_URING
pkginclude_HEADERS += lib/include/lull/uring.h
pkgconfig_DATA += lib/uring/lull-uring.pc

# A library of its own, so that the core needs no liburing. It calls only the core's public API.
# nodelete: its deleters outlive a dlclose().
lib_LTLIBRARIES += lib/uring/liblull-uring.la
lib_uring_liblull_uring_la_SOURCES = \
	kernel-shims/eventfd.c \
	kernel-shims/ownership.c \
	lib/uring/chain.c lib/uring/chain.h \
	lib/uring/enter.c \
	lib/uring/hold.c \
	lib/uring/period.c lib/uring/period.h \
	lib/uring/report.c lib/uring/report.h
# Its own copies of two shims, under names that do not clash with those in liblull.a.
lib_uring_liblull_uring_la_CPPFLAGS = $(AM_CPPFLAGS) \
	-Dlull__claim=lull__uring_claim -Dlull__claim_holds=lull__uring_claim_holds \
	-Dlull__claims_after_fork=lull__uring_claims_after_fork -Dlull__close=lull__uring_close \
	-Dlull__eventfd_open=lull__uring_eventfd_open -Dlull__eventfd_pair=lull__uring_eventfd_pair \
	-Dlull__eventfd_signal=lull__uring_eventfd_signal \
	-Dlull__eventfd_finish=lull__uring_eventfd_finish
lib_uring_liblull_uring_la_LIBADD = lib/liblull.la $(URING_LIBS)
lib_uring_liblull_uring_la_LDFLAGS = -pthread -version-info $(LULL_LT_VERSION) $(LULL_LT_RELEASE) \
	-Wl,--version-script=$(top_srcdir)/lib/uring/lull-uring.map -Wl,-z,nodelete
EXTRA_lib_uring_liblull_uring_la_DEPENDENCIES = lib/uring/lull-uring.map
endif
EXTRA_DIST += lib/uring/lull-uring.map
