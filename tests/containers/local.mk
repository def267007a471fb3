containers_tests = \
	tests/containers/map.test
check_PROGRAMS += $(containers_tests)
TESTS += $(containers_tests)
EXTRA_DIST += tests/containers/items.h
