containers_tests = \
	tests/containers/cell.test \
	tests/containers/ends.test \
	tests/containers/list.test \
	tests/containers/map.test \
	tests/containers/map-handles.test \
	tests/containers/map-memory.test \
	tests/containers/map-model.test \
	tests/containers/map-threads.test \
	tests/containers/queue.test
check_PROGRAMS += $(containers_tests)
TESTS += $(containers_tests)
EXTRA_DIST += tests/containers/items.h tests/containers/refusal.h
