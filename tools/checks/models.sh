#!/usr/bin/env bash
# the Spin models hold, and fail without each of their fences, orderings and checks
set -euo pipefail
. tools/common.sh
need gcc libc6-dev spin

# A model's "check:" lines give the options under which it must hold. Each variant's "fails:"
# comment gives those under which it must not.
checks_of() { grep '^ \* check:' "$1" | sed 's/^[^:]*: *//'; }
variants_of() { sed -n "s|^ *\([a-z0-9_]*\),\? */\* fails: *$2 \*/|\1|p" "$1"; }

every_variant_is_searched() {
    local options searched
    searched=$(checks_of "$1" | while read -r options; do variants_of "$1" "$options"; done | some)
    grep 'fails:' "$1" | none -vwF "$searched"
}

search() {
    local model=$1 options=$2 variants
    variants_of "$model" "$options" | mapfile -t variants
    tests/models/run.sh "$(basename "$model" .pml)" "$options" whole "${variants[@]}" | some |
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
    [ "$model" != tests/models/memory.pml ] || continue
    step "$model: every variant is searched" every_variant_is_searched "$model"
    checks_of "$model" | mapfile -t checks
    for options in "${checks[@]}"; do start search "$model" "$options"; done
done
wait
step "every mutant of tools/mutants.txt still applies" tools/mutate.sh --check
