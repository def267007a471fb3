values_tests = \
	tests/values/memcpy.test
check_PROGRAMS += $(values_tests)
TESTS += $(values_tests)
