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
$simulate --list 'machine_*' | some | while read -r scenario; do
    try_scenario --runs 300 "$scenario"
done

# A quarter of the time goes to generated workloads, from seeds of their own on each core.
for ((core = 0; core < jobs; core++)); do
    seed=$((seed + core * 1000000000)) start try_scenario --milliseconds $((total * 250)) 'generated_*'
done
$simulate --list | grep -Ev '^(machine|generated)_' | some | mapfile -t scenarios
for scenario in "${scenarios[@]}"; do
    start try_scenario --milliseconds $((total * 750 * jobs / ${#scenarios[@]})) "$scenario"
done
wait
