# File by file, because naming the folder would make the target below.
EXTRA_DIST += \
	bench/bench.mk \
	bench/chart.awk \
	bench/clock.h \
	bench/containers-cxx.cpp \
	bench/containers.c \
	bench/containers.h \
	bench/containers.hpp \
	bench/copy.c \
	bench/copy.h \
	bench/cxx.cpp \
	bench/folly \
	bench/footprint.c \
	bench/harness.c \
	bench/harness.h \
	bench/lives-cxx.cpp \
	bench/lives.c \
	bench/lives.h \
	bench/lives.hpp \
	bench/loop.h \
	bench/main.c \
	bench/map.c \
	bench/maps.cpp \
	bench/maps.hpp \
	bench/options.c \
	bench/options.h \
	bench/reclamation.c \
	bench/reclamation.h \
	bench/report.c \
	bench/report.h \
	bench/scheme.h \
	bench/schemes \
	bench/sleepers.c \
	bench/sustained \
	bench/system.c \
	bench/system.h \
	bench/tables.awk \
	bench/twin.c \
	bench/twin.h \
	bench/values.c \
	bench/wake.c

# Install under bench-build/, and measure that. BENCH_ARGS=--help lists the arguments.
bench_root = $(abs_top_builddir)/bench-build/root

# With -p a header keeps its date, so that only a change to it causes any compiling.
bench-programs: all
	$(MAKE) -s install DESTDIR=$(bench_root) INSTALL_HEADER='$(INSTALL_DATA) -p' >/dev/null 2>&1
	$(MAKE) -s -C bench-build -f $(abs_top_srcdir)/bench/bench.mk CC='$(CC)' \
		LULL_CFLAGS=-I$(bench_root)$(includedir) \
		LULL_LIBS='-L$(bench_root)$(libdir) -llull -Wl,-rpath,$(bench_root)$(libdir)'

bench: bench-programs
	cd bench-build && ./bench $(BENCH_ARGS)

clean-bench:
	rm -rf bench-build

CLEAN_LOCAL += clean-bench
.PHONY: bench bench-programs clean-bench
