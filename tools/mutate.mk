# Builds the tests for tools/mutate.sh, in its copy of the sources. There is no libtool, so that a
# mutant costs one compile and one link. flags.mk has what configure found.
include flags.mk

objects = $(patsubst %.c,%.o,$(filter %.c,$(1)))
library = $(call objects,$(LIBRARY_SOURCES))

%.o: %.c
	$(CC) $(FLAGS) -O2 -w -MMD -c -o $@ $<

tests/%.test: tests/%.o $(call objects,$(HARNESS_SOURCES)) $(library)
	$(CC) -pthread -o $@ $^ $(WRAP) $(LIBS)

tests/reclaim/no-memory.test: WRAP = $(NO_MEMORY_FLAGS)

tests/torture.test: $(call objects,$(TORTURE_SOURCES)) $(library)
	$(CC) -pthread -o $@ $^ $(TORTURE_FLAGS) $(LIBS)

.SECONDARY:
-include $(shell find . -name '*.d')
