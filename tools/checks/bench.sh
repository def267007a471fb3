#!/usr/bin/env bash
# the benchmarks build and run; their figures are not judged
set -euo pipefail
. tools/common.sh
. tools/bench.sh

csv=$bench_programs/quick.csv
has_row() { grep "^$1," "$csv"; }

# The build stands in for an earlier one, which would take a minute to make.
takes_turns() {
    "$bench_programs/bench" --quick --csv "$csv" --against "$bench_programs" 'read$' sustained-2x48B &&
        has_row 'read,earlier lull RCU' && has_row 'sustained-2x48B,earlier lull hazptr free'
}

bench_werror=-Werror build_bench
step "make bench" make -C build/default bench BENCH_ARGS="--quick --csv quick.csv"
step "it writes CSV" has_row 'read,liburcu memb,ns'
step "with the sustained loads" has_row 'sustained-1000x4KiB,lull RCU deleter,peak MiB'
if [ "$FOLLY" ]; then
    step "with folly" has_row 'sustained-64x48B,folly hazptr,peak MiB'
else
    record SKIP "folly's rows: $no_folly"
fi
step "it takes turns with another build" takes_turns
