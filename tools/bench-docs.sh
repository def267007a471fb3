#!/usr/bin/env bash
# ./run bench docs [OPTION...]: measure everything once, and rewrite the chart and the marked tables
# in README.md and docs/performance.md. The figures stay in build/figures.csv.
set -euo pipefail
. tools/common.sh
. tools/bench.sh

[ "${FOLLY:-}" ] || die "the tables need folly"

figures=build/figures.csv
"$bench_programs/bench" --csv $figures "$@"
"$bench_programs/map" --csv $figures 1000 10000000

cpu() { sed -n "/^$1\s*: /{s///p;q}" /proc/cpuinfo; }
machine="$jobs cores ($(cpu 'model name'), family $(cpu 'cpu family'), model $(cpu model))"
machine+=", Linux $(uname -r | cut -d. -f1,2), gcc $(gcc -dumpversion) and $(getconf GNU_LIBC_VERSION)"

for page in README.md docs/performance.md; do
    awk -v machine="$machine" -f bench/tables.awk $figures "$page" >build/page.md
    cat build/page.md >"$page"
done
grep -v '^c-map-' $figures | awk -f bench/chart.awk >build/chart.svg
cat build/chart.svg >docs/performance.svg
