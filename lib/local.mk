include_HEADERS += lib/include/lull.h
pkginclude_HEADERS += \
	lib/include/lull/abi.h \
	lib/include/lull/fence.h \
	lib/include/lull/hazptr.h \
	lib/include/lull/rcu.h \
	lib/include/lull/retire.h \
	lib/include/lull/runtime.h
nodist_pkginclude_HEADERS = lib/include/lull/config.h
pkgconfig_DATA += lib/lull.pc
cmakedir = $(libdir)/cmake/lull
cmake_DATA = lib/lull-config.cmake lib/lull-config-version.cmake

# All of the code, with its internal names still in reach of lull-info and a few tests.
noinst_LTLIBRARIES += lib/libcore.la
lib_libcore_la_LDFLAGS =
# Compile each file once: the static library takes the position-independent objects too.
lib_libcore_la_LIBTOOLFLAGS = --tag=disable-static
lib_libcore_la_LIBADD = $(NUMA_LIBS)
lib_libcore_la_SOURCES = \
	lib/common.h \
	lib/debug.c lib/debug.h \
	lib/event.h \
	lib/exports.c \
	lib/fence.c lib/fence.h \
	lib/fork.c lib/fork.h \
	lib/init.c lib/init.h \
	lib/log.c lib/log.h \
	lib/parse.c lib/parse.h \
	lib/registry.c lib/registry.h \
	lib/sanitizer.h \
	lib/settings.c lib/settings.h \
	lib/stall.c lib/stall.h \
	lib/stats.c lib/stats.h \
	lib/thread.c lib/thread.h \
	lib/hazptr/domain.c lib/hazptr/domain.h \
	lib/hazptr/scan.c lib/hazptr/scan.h \
	lib/hazptr/slots.c lib/hazptr/slots.h \
	lib/rcu/domain.c lib/rcu/domain.h \
	lib/rcu/grace.c lib/rcu/grace.h \
	lib/rcu/guard.c lib/rcu/guard.h \
	lib/rcu/lifeboat.c lib/rcu/lifeboat.h \
	lib/rcu/notify.c \
	lib/rcu/reader.c lib/rcu/reader.h \
	lib/reclaim/chunk.c lib/reclaim/chunk.h \
	lib/reclaim/domain.c lib/reclaim/domain.h \
	lib/reclaim/drive.c lib/reclaim/drive.h \
	lib/reclaim/flush.c lib/reclaim/flush.h \
	lib/reclaim/helper.c lib/reclaim/helper.h \
	lib/reclaim/node.c lib/reclaim/node.h \
	lib/reclaim/overflow.c lib/reclaim/overflow.h \
	lib/reclaim/pass.c lib/reclaim/pass.h \
	lib/reclaim/queue.c lib/reclaim/queue.h \
	lib/reclaim/reclaimer.c lib/reclaim/reclaimer.h \
	lib/reclaim/retire.c lib/reclaim/retire.h \
	lib/reclaim/throttle.c lib/reclaim/throttle.h \
	lib/reclaim/watchdog.c lib/reclaim/watchdog.h

# nodelete: our threads and our key's destructor outlive a dlclose().
lib_LTLIBRARIES += lib/liblull.la
lib_liblull_la_SOURCES =
lib_liblull_la_LIBADD = lib/libcore.la
lib_liblull_la_LDFLAGS = -pthread -version-info $(LULL_LT_VERSION) $(LULL_LT_RELEASE) \
	-Wl,--version-script=$(top_srcdir)/lib/lull.map -Wl,-z,nodelete
EXTRA_lib_liblull_la_DEPENDENCIES = lib/lull.map
EXTRA_DIST += lib/lull.map
