# tools/checks/numa.sh builds these and runs them in a virtual machine. They look at batches,
# so they link the library's insides.
numa_guest = tests/numa/guest.c tests/numa/guest.h
numa_libs = tests/harness/libharness.la lib/libcore.la

EXTRA_PROGRAMS += tests/numa/plain.test tests/numa/static.test tests/numa/uneven.test
CLEANFILES += tests/numa/plain.test tests/numa/static.test tests/numa/uneven.test
EXTRA_DIST += tests/numa/guest.sh

tests_numa_plain_test_SOURCES = tests/numa/placement.c tests/numa/confined.c $(numa_guest)
tests_numa_plain_test_LDADD = $(numa_libs)

# Here lull's constructor runs before libnuma's.
tests_numa_static_test_SOURCES = tests/numa/placement.c $(numa_guest)
tests_numa_static_test_LDADD = $(numa_libs) $(NUMA_LIBS)
tests_numa_static_test_LDFLAGS = $(AM_LDFLAGS) -all-static

tests_numa_uneven_test_SOURCES = tests/numa/uneven.c $(numa_guest)
tests_numa_uneven_test_LDADD = $(numa_libs)
