TESTS += tests/blocks/sizer.sh
EXTRA_DIST += tests/blocks/allocator.c tests/blocks/probe.c tests/blocks/sizer.sh
