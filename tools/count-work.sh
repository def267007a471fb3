#!/usr/bin/env bash
# usage: tools/count-work.sh [SEED...]
#
# Count what lull does for 256 threads on the simulator's 8 nodes, from the trace of each run.
set -euo pipefail
cd "$(dirname "$0")/.."
. tools/common.sh
need make clang binutils libc6-dev
quietly make -f tests/simulator/simulator.mk -j"$jobs"

# The line on which a survey steps from one record to the next.
step=$(awk '/^struct holdup lull__grace_survey/ { on = 1 } on && /FOR_EACH_MEMBER/ { print NR; exit }' \
    lib/rcu/grace.c)
[ $# -gt 0 ] || set -- 1 2 3

echo '| Scheme | Seed | Virtual ms | Objects | Passes | Heavy fences | Surveys | Records | Slots |'
echo '|---|---|---|---|---|---|---|---|---|'
for scheme in rcu hazptr; do
    for seed; do
        build/simulator/simulate --seed "$seed" --trace 10000000 \
            ${scheme}_a_server_with_256_threads_and_default_settings |
            awk -v scheme=$scheme -v seed="$seed" -v step="lull__grace_survey at grace.c:$step" '
                / frees .* object_free / { objects++; ended = $1 }
                / locks .* take_pass_lock / { passes++ }
                / begins a heavy fence/ { fences++ }
                / fences, seq_cst +lull__grace_survey / { surveys++ }
                index($0, step) { steps++ }
                / read_slot at / && / loads / { slots++ }
                END {
                    printf "| %s | %d | %.0f | %d | %d | %d | %d | %d | %d |\n", scheme, seed,
                        ended / 1000, objects, passes, fences, surveys, steps - surveys, slots
                }'
    done
done
