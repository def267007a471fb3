#!/usr/bin/env bash
# lull's own code on a simulated machine, for SIMULATE_SECONDS in all, from SIMULATE_SEED
set -euo pipefail
. tools/common.sh
need make clang binutils libc6-dev

total=${SIMULATE_SECONDS:-120}
seed=${SIMULATE_SEED:-1}
[[ $total =~ ^[1-9][0-9]*$ && $seed =~ ^[1-9][0-9]*$ ]] ||
    die "SIMULATE_SECONDS and SIMULATE_SEED must be whole numbers, from 1"
simulate=build/simulator/simulate
quietly make -f tests/simulator/simulator.mk -j"$jobs"

# A failure's report comes first, and its verdict last.
try_scenario() {
    local report verdict
    report=$($simulate --seed "$seed" "$@" 2>&1) || true
    verdict=$(tail -n 1 <<<"$report")
    case $verdict in
    PASS:*) record PASS "${verdict#* }" ;;
    XFAIL:*) record SKIP "a known fault: ${verdict#* }" ;;
    *) echo "$report" >&2 && record FAIL "${verdict#FAIL: }" ;;
    esac
}

repeats_exactly() {
    local run=("$simulate" --seed "$seed" --trace 5000 "$1") first
    first=$("${run[@]}") && [[ $first == *'The last events'* && $first == "$("${run[@]}")" ]]
}

step "a seed is one execution" repeats_exactly rcu_bursts_are_reclaimed_once
for scenario in $($simulate --list 'machine_*'); do
    try_scenario --runs 300 "$scenario"
done

mapfile -t scenarios < <($simulate --list | grep -v '^machine_')
for scenario in "${scenarios[@]}"; do
    while [ "$(jobs -rp | wc -l)" -ge "$jobs" ]; do wait -n; done
    try_scenario --milliseconds $((total * 1000 * jobs / ${#scenarios[@]})) "$scenario" &
done
wait
