#!/usr/bin/env bash
# the torture program under several settings, for TORTURE_SECONDS in all, from TORTURE_SEED
set -euo pipefail
. tools/common.sh
need_build_tools check

program=tests/torture/torture.test
tiny='LULL_BATCH=40 LULL_MAX_PENDING=200 LULL_MAX_DELAY=100us LULL_STALL_TIMEOUT=20ms'
runs=(
    "default"
    "default $tiny"
    "default $tiny LULL_RECLAIMERS=3"
    "default LULL_MAX_PENDING=300 LULL_STALL_TIMEOUT=400ms LULL_RECLAIMERS=2"
    "default LULL_RECLAIMERS=0 LULL_MAX_PENDING=1k LULL_STALL_TIMEOUT=20ms"
    "default LULL_FENCE=affinity LULL_MAX_DELAY=1ms"
    "default LULL_DEBUG=on LULL_MAX_PENDING=8 LULL_STALL_TIMEOUT=5ms"
    "address"
    "address LULL_DEBUG=eager"
    "address $tiny LULL_RECLAIMERS=2"
)
total=${TORTURE_SECONDS:-40}
seed=${TORTURE_SEED:-1}
[[ $total$seed =~ ^[0-9]+$ ]] || die "TORTURE_SECONDS and TORTURE_SEED must be whole numbers"
seconds=$(((total + ${#runs[@]} - 1) / ${#runs[@]}))

build default --prefix="$scratch"
build_address
for run in "${runs[@]}"; do
    read -ra words <<<"$run"
    quietly make -C "build/${words[0]}" -j"$jobs" $program
    step "torture for $seconds s from seed $seed: $run" \
        env "${words[@]:1}" "build/${words[0]}/$program" --seconds $seconds --seed "$seed"
    seed=$((seed + 1))
done
