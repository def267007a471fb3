values_tests = \
	tests/values/memcpy.test \
	tests/values/seqlock.test \
	tests/values/startup.test \
	tests/values/synchronized.test
check_PROGRAMS += $(values_tests)
TESTS += $(values_tests) tests/values/types.sh
EXTRA_DIST += tests/values/types.sh

tests_values_startup_test_LDADD = tests/harness/libharness.la lib/libcore.la
