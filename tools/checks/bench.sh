#!/usr/bin/env bash
# the benchmarks build and run; their figures are not judged
set -euo pipefail
. tools/common.sh
need_build_tools check g++ liburcu-dev libck-dev libxenium-dev libjemalloc2 libmimalloc2.0 \
    libtbb-dev libconcurrentqueue-dev libcuckoo-dev

build default --prefix="$scratch"
step "make bench" make -C build/default -j"$jobs" bench WERROR=-Werror \
    BENCH_ARGS="--quick --csv quick.csv"
step "it writes CSV" grep '^read,liburcu memb,ns,' build/default/bench-build/quick.csv
