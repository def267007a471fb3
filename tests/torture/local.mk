check_PROGRAMS += tests/torture/torture.test
TESTS += tests/torture/torture.test
tests_torture_torture_test_SOURCES = \
	tests/harness/support.c \
	tests/torture/acts.c \
	tests/torture/cell.c \
	tests/torture/chaos.c \
	tests/torture/deleters.c \
	tests/torture/hazptr.c \
	tests/torture/main.c \
	tests/torture/places.c \
	tests/torture/queue.c \
	tests/torture/rcu.c \
	tests/torture/retire.c \
	tests/torture/runtime.c \
	tests/torture/torture.h \
	tests/torture/values.c
# Flags of its own give its copy of support.c an object of its own.
tests_torture_torture_test_CPPFLAGS = $(AM_CPPFLAGS)
tests_torture_torture_test_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=lull__pool_take
tests_torture_torture_test_LDADD = lib/libcore.la -lrt
