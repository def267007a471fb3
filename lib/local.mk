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
lib_libcore_la_LIBADD = $(DL_LIBS)
lib_libcore_la_SOURCES = \
	lib/base/align.h \
	lib/base/checks.c lib/base/checks.h \
	lib/base/common.h \
	lib/base/counters.c lib/base/counters.h \
	lib/base/event.h \
	lib/base/exceptions.c lib/base/exceptions.h \
	lib/base/fence.c lib/base/fence.h \
	lib/base/list.h \
	lib/base/locks.c lib/base/locks.h \
	lib/base/log.c lib/base/log.h \
	lib/base/name.h \
	lib/base/origin.c lib/base/origin.h \
	lib/base/parse.c lib/base/parse.h \
	lib/base/patience.c lib/base/patience.h \
	lib/base/probes.h \
	lib/base/registry.c lib/base/registry.h \
	lib/base/sanitizer.h \
	lib/base/settings.c lib/base/settings.h \
	lib/base/timeouts.h \
	lib/thread/lost-stacks.c lib/thread/lost-stacks.h \
	lib/thread/roster.c lib/thread/roster.h \
	lib/thread/shortcuts.c lib/thread/shortcuts.h \
	lib/thread/thread.c lib/thread/thread.h \
	lib/thread/waits.h \
	lib/rcu/grace.c lib/rcu/grace.h \
	lib/rcu/guard.c lib/rcu/guard.h \
	lib/rcu/oldest.c lib/rcu/oldest.h \
	lib/rcu/reader.c lib/rcu/reader.h \
	lib/rcu/records.h \
	lib/hazptr/quarantine.c lib/hazptr/quarantine.h \
	lib/hazptr/scan.c lib/hazptr/scan.h \
	lib/hazptr/slots.c lib/hazptr/slots.h \
	lib/reclaim/account.c lib/reclaim/account.h \
	lib/reclaim/amount.h \
	lib/reclaim/batch.h \
	lib/reclaim/budget.h \
	lib/reclaim/burst.c lib/reclaim/burst.h \
	lib/reclaim/check.c lib/reclaim/check.h \
	lib/reclaim/cohort.c lib/reclaim/cohort.h \
	lib/reclaim/debug.c lib/reclaim/debug.h \
	lib/reclaim/deleting.h \
	lib/reclaim/descendants.c lib/reclaim/descendants.h \
	lib/reclaim/domain.c lib/reclaim/domain.h \
	lib/reclaim/eager.c lib/reclaim/eager.h \
	lib/reclaim/ending.c lib/reclaim/ending.h \
	lib/reclaim/exit.c lib/reclaim/exit.h \
	lib/reclaim/flush.c lib/reclaim/flush.h \
	lib/reclaim/growth.c lib/reclaim/growth.h \
	lib/reclaim/help.c lib/reclaim/help.h \
	lib/reclaim/hold.c lib/reclaim/hold.h \
	lib/reclaim/holders.c lib/reclaim/holders.h \
	lib/reclaim/home.c lib/reclaim/home.h \
	lib/reclaim/inspect.c lib/reclaim/inspect.h \
	lib/reclaim/intake.c lib/reclaim/intake.h \
	lib/reclaim/lifecycle.c lib/reclaim/lifecycle.h \
	lib/reclaim/limit.c lib/reclaim/limit.h \
	lib/reclaim/line.c lib/reclaim/line.h \
	lib/reclaim/looks.c lib/reclaim/looks.h \
	lib/reclaim/node.c lib/reclaim/node.h \
	lib/reclaim/notices.c lib/reclaim/notices.h \
	lib/reclaim/outbox.c lib/reclaim/outbox.h \
	lib/reclaim/overflow.h \
	lib/reclaim/pass.c lib/reclaim/pass.h \
	lib/reclaim/pause.c lib/reclaim/pause.h \
	lib/reclaim/phrases.c lib/reclaim/phrases.h \
	lib/reclaim/pool.c lib/reclaim/pool.h \
	lib/reclaim/reclaimer.c \
	lib/reclaim/run.c lib/reclaim/run.h \
	lib/reclaim/staffing.c lib/reclaim/staffing.h \
	lib/reclaim/stall.c lib/reclaim/stall.h \
	lib/reclaim/throttle.c lib/reclaim/throttle.h \
	lib/reclaim/watchdog.c \
	lib/reclaim/window.c lib/reclaim/window.h \
	lib/reclaim/worker.h \
	lib/reclaim/workers.c lib/reclaim/workers.h \
	lib/api/blocks.c lib/api/blocks.h \
	lib/api/domains.h \
	lib/api/dump.c \
	lib/exports.c \
	lib/api/fences.c \
	lib/api/fork.c lib/api/fork.h \
	lib/api/hazptr.c \
	lib/api/init.c lib/api/init.h \
	lib/api/leaks.c lib/api/leaks.h \
	lib/api/names.c \
	lib/api/notices.c \
	lib/api/rcu.c \
	lib/api/retire.c lib/api/retire.h \
	lib/api/runtime.c \
	lib/api/sections.c \
	lib/api/set.c \
	lib/api/stats.c lib/api/stats.h

# nodelete: our threads and our key's destructor outlive a dlclose().
lib_LTLIBRARIES += lib/liblull.la
lib_liblull_la_SOURCES =
lib_liblull_la_LIBADD = lib/libcore.la
lib_liblull_la_LDFLAGS = -pthread -version-info $(LULL_LT_VERSION) $(LULL_LT_RELEASE) \
	-Wl,--version-script=$(top_srcdir)/lib/lull.map -Wl,-z,nodelete
EXTRA_lib_liblull_la_DEPENDENCIES = lib/lull.map
EXTRA_DIST += lib/lull.map
