#!/usr/bin/env bash
# ./run bench docs [OPTION...]: measure, and rewrite the marked tables in README.md and
# docs/performance.md. The options are for the sustained loads. The figures stay in build/.
set -euo pipefail
. tools/common.sh
. tools/bench.sh

[ "${FOLLY:-}" ] || die "the tables need folly"

"$bench_programs/bench" --csv build/folly.csv --only 'lull|folly' \
    '(read|protect|protect-acquire|synchronize-busy|retire-deleter)$' cell life \
    'queue-(alone|stream|crowd|wake|new)' 'map-(new|5M-memory)' 'map-10k-.*-uniform-(0|50)%' \
    'map-5M-assign-uniform-(0|50)%'
"$bench_programs/bench" --csv build/peers.csv --only 'lull|liburcu memb|ck_|xenium|pthread' \
    'read$' protect synchronize-sleepers retire tail delay mix threads
"$bench_programs/bench" --csv build/sustained.csv --only 'lull|ck_|liburcu|folly' "$@" sustained

cpu() { sed -n "/^$1\s*: /{s///p;q}" /proc/cpuinfo; }
machine="$jobs cores ($(cpu 'model name'), family $(cpu 'cpu family'), model $(cpu model))"
machine+=", Linux $(uname -r | cut -d. -f1,2), gcc $(gcc -dumpversion) and $(getconf GNU_LIBC_VERSION)"

for page in README.md docs/performance.md; do
    awk -v machine="$machine" -f bench/tables.awk build/{folly,peers,sustained}.csv "$page" >build/page.md
    cat build/page.md >"$page"
done
