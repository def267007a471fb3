#!/usr/bin/env bash
# the Spin models hold, and fail without each of their fences, orderings and checks
set -euo pipefail
. tools/common.sh
need gcc libc6-dev spin

# A model's "check:" lines give the options under which it must hold. Each variant's "fails:"
# comment gives those under which it must not.
search() {
    local model=$1 options=$2 variants
    mapfile -t variants < <(sed -n "s|^ *\([a-z_]*\),\? */\* fails: *$options \*/|\1|p" "$model")
    tests/models/run.sh "$(basename "$model" .pml)" "$options" whole "${variants[@]}" |
        while read -r variant verdict reason; do
            case $variant:$verdict in
            whole:holds) record PASS "$model $options holds $reason" ;;
            whole:*) record FAIL "$model $options $verdict $reason" ;;
            *:fails) record PASS "$model $options fails without $variant" ;;
            *) record FAIL "$model $options, without $variant, $verdict $reason" ;;
            esac
        done || record FAIL "$model $options could not be searched"
}

for model in tests/models/*.pml; do
    while read -r options; do
        [ "$(jobs -r | wc -l)" -lt "$jobs" ] || wait -n
        search "$model" "$options" &
    done < <(sed -n 's/^ \* check://p' "$model")
done
wait
step "every mutant of tools/mutants.txt still applies" tools/mutate.sh --check
