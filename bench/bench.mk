# Builds the benchmarks in the current folder, against an installed lull that pkg-config can find,
# and with whichever peers are installed. `make bench` and `./run bench` both come here.
# FOLLY is the prefix of an installation of folly, if there is one.
src := $(dir $(lastword $(MAKEFILE_LIST)))
VPATH = $(src) $(src)schemes $(src)sustained

LULL_CFLAGS ?= $(shell pkg-config --cflags lull)
LULL_LIBS ?= $(shell pkg-config --libs lull)
FLAGS = -O2 -g -pthread -Wall -Wextra -D_GNU_SOURCE -MMD $(LULL_CFLAGS) $(WERROR)

has = $(shell $(1) -include $(2) -E /dev/null >/dev/null 2>&1 && echo yes)

objects = main.o harness.o options.o report.o system.o twin.o contests.o process.o \
	reclamation.o sleepers.o values.o copy.o containers.o lives.o wake.o \
	bare.o rwlock.o lull-rcu.o lull-hazptr-held.o lull-hazptr-acquired.o \
	lull-reads.o lull-rcu-safe-point.o lull-rcu-two-domains.o lull-hazptr-cohorts.o
shared = lull-rcu.pic.o
footprints = footprint-bare footprint-lull-rcu
linker = $(CC)

ifeq ($(call has,$(CC) -xc,urcu/urcu-memb.h),yes)
objects += urcu-memb.o urcu-qsbr.o urcu-bp.o
shared += urcu-memb.pic.o
footprints += footprint-urcu-memb
FLAGS += -DHAVE_URCU
peers += -lurcu-cds -lurcu-memb -lurcu-qsbr -lurcu-bp -lurcu-common
endif
ifeq ($(call has,$(CC) -xc,ck_epoch.h),yes)
objects += ck-epoch.o ck-hp.o ck-fifo.o
footprints += footprint-ck-epoch
peers += -lck
FLAGS += -DHAVE_CK
endif
ifeq ($(call has,$(CXX) -xc++ -std=c++20,span),yes)
objects += cxx.o lull-destructor.o containers-cxx.o lives-cxx.o maps.o
linker = $(CXX)
ifeq ($(call has,$(CXX) -xc++ -std=c++20,tbb/concurrent_queue.h),yes)
containers-cxx.o maps.o: FLAGS += -DHAVE_TBB
cxx_peers += -ltbb
endif
ifeq ($(call has,$(CXX) -xc++ -std=c++20,libcuckoo/cuckoohash_map.hh),yes)
maps.o: FLAGS += -DHAVE_CUCKOO
endif
ifeq ($(call has,$(CXX) -xc++ -std=c++20,concurrentqueue/concurrentqueue.h),yes)
containers-cxx.o: FLAGS += -DHAVE_MOODYCAMEL
endif
ifeq ($(call has,$(CXX) -xc++ -std=c++20,xenium/reclamation/hazard_pointer.hpp),yes)
objects += xenium.o
endif
ifneq ($(FOLLY),)
objects += folly-start.o folly-schemes.o folly-containers.o folly-maps.o
cxx_peers += -L$(FOLLY)/lib -Wl,-rpath,$(FOLLY)/lib -lfolly -lglog -lfmt
endif
endif

all: bench map $(footprints)

map: map.o
	$(CC) -o $@ $< -pthread $(LULL_LIBS) $(peers)

# Rewritten when FOLLY changes, so that what depends on it is made again.
folly-prefix: FORCE
	@echo '$(FOLLY)' | cmp -s - $@ || echo '$(FOLLY)' >$@
FORCE:

bench: $(objects) libschemes.so folly-prefix
	$(linker) -o $@ $(objects) -Wl,--no-as-needed,-rpath,'$$ORIGIN' -L. -lschemes $(LULL_LIBS) \
		$(peers) $(cxx_peers)

libschemes.so: $(shared)
	$(CC) -shared -o $@ $^ $(LULL_LIBS) $(peers)

footprint-%: footprint.c %.o system.o
	$(CC) $(FLAGS) -DSCHEME=$(subst -,_,$(*:ck-epoch=ck-epoch-scheme)) -o $@ $(filter-out %.h,$^) \
		-Wl,--as-needed $(LULL_LIBS) $(peers)

%.o: %.c
	$(CC) $(FLAGS) -c -o $@ $<

%.pic.o: %.c
	$(CC) $(FLAGS) -fPIC -DIN_SHARED_OBJECT -c -o $@ $<

%.o: %.cpp
	$(CXX) -std=c++20 -DNDEBUG $(FLAGS) -c -o $@ $<

# Without SSE 4.2, folly's SIMD map is its plain one under another name.
folly-maps.o: FLAGS += $(if $(findstring x86_64,$(shell $(CXX) -dumpmachine)),-msse4.2)

folly-%.o: folly/%.cpp folly-prefix
	$(CXX) -std=c++20 -DNDEBUG $(FLAGS) -DGLOG_USE_GLOG_EXPORT \
		$(addprefix -isystem ,$(filter-out /usr/include,$(FOLLY)/include)) -c -o $@ $<

-include $(wildcard *.d)
