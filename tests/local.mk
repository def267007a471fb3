# Every test prints TAP. The folders mirror lib/. A program NAME.test is built from NAME.c and the
# harness, so adding one takes a line in c_tests. Scripts end in .sh and are listed in TESTS.
TEST_EXTENSIONS = .test .sh
TAP_DRIVER = env AM_TAP_AWK='$(AWK)' $(SHELL) $(top_srcdir)/build-aux/tap-driver.sh --comments
TEST_LOG_DRIVER = $(TAP_DRIVER)
TEST_LOG_COMPILER = $(TEST_EMULATOR)
SH_LOG_DRIVER = $(TAP_DRIVER)
AM_TESTS_ENVIRONMENT = export CC='$(CC)' CFLAGS='$(CFLAGS)' LDFLAGS='$(LDFLAGS)' \
	top_srcdir='$(abs_top_srcdir)' top_builddir='$(abs_top_builddir)' \
	TEST_EMULATOR='$(TEST_EMULATOR)';

if HAVE_CHECK
AM_CPPFLAGS += -DHAVE_CHECK $(CHECK_CFLAGS)
endif

check_LTLIBRARIES += tests/harness/libharness.la
tests_harness_libharness_la_SOURCES = \
	tests/harness/assertions.h \
	tests/harness/harness.c \
	tests/harness/harness.h \
	tests/harness/objects.c \
	tests/harness/objects.h \
	tests/harness/sandbox.c \
	tests/harness/sandbox.h \
	tests/harness/support.c \
	tests/harness/support.h
tests_harness_libharness_la_LDFLAGS =
tests_harness_libharness_la_LIBTOOLFLAGS = --tag=disable-static
tests_harness_libharness_la_LIBADD = $(CHECK_LIBS)

# The default for every program.
LDADD = tests/harness/libharness.la lib/liblull.la

c_tests = \
	tests/base/fence.test \
	tests/base/settings.test \
	tests/base/sandbox.test \
	tests/thread/many-domains.test \
	tests/thread/after-a-peak.test \
	tests/thread/ids-and-stacks.test \
	tests/thread/signals.test \
	tests/rcu/rcu.test \
	tests/rcu/event-loops.test \
	tests/hazptr/hazptr.test \
	tests/reclaim/retire.test \
	tests/reclaim/garbage-limit.test \
	tests/reclaim/progress.test \
	tests/reclaim/safe-points.test \
	tests/reclaim/scheduling.test \
	tests/reclaim/no-memory.test \
	tests/api/stats-and-reports.test \
	tests/api/culprits.test \
	tests/api/eager.test \
	tests/api/fork.test \
	tests/api/set.test \
	tests/api/exit.test \
	tests/api/scale.test \
	tests/api/stress.test
check_PROGRAMS += $(c_tests)
TESTS += $(c_tests)

# These two reach inside the library.
tests_base_settings_test_LDADD = tests/harness/libharness.la lib/libcore.la
tests_reclaim_no_memory_test_LDADD = tests/harness/libharness.la lib/libcore.la
tests_reclaim_no_memory_test_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=aligned_alloc,--wrap=lull__arena_take \
	-Wl,--wrap=lull__pool_take,--wrap=lull__pages_map,--wrap=lull__thread_start

EXTRA_DIST += tests/base/fuzz-settings.c tests/base/parse-properties.h
EXTRA_DIST += tests/consumer tests/debugging tests/installed tests/models tests/simulator
