containers_tests = \
	tests/containers/cell.test \
	tests/containers/ends.test \
	tests/containers/hash.test \
	tests/containers/list.test \
	tests/containers/map.test \
	tests/containers/map-handles.test \
	tests/containers/map-memory.test \
	tests/containers/map-model.test \
	tests/containers/map-threads.test \
	tests/containers/map-walks.test \
	tests/containers/queue.test \
	tests/containers/queue-capacity.test \
	tests/containers/queue-descriptor.test \
	tests/containers/turns.test
check_PROGRAMS += $(containers_tests)
TESTS += $(containers_tests)
EXTRA_DIST += tests/containers/items.h tests/containers/refusal.h
