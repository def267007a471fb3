#!/usr/bin/env bash
# usage: run.sh MODEL 'OPTIONS' VARIANT...
# Search a model exhaustively, once for each variant: "whole", or the name of what to take out.
# Prints a line for each: the variant, then "holds", "fails" or "undecided", then the reason.
set -euo pipefail
[ $# -ge 3 ] || { sed -n '2s/^# //p' "$0" >&2 && exit 2; }
model=$(realpath "$(dirname "$0")/$1.pml")
read -ra options <<<"$2"
shift 2

dir=$(mktemp -d)
trap 'rm -rf "$dir"' EXIT
cd "$dir"
spin "${options[@]}" -a "$model" >&2
spin "${options[@]}" -d "$model" | awk '$1 == "mtype" { print $2, $3 }' >numbers
echo whole 0 >>numbers
cc -w -O0 -DSAFETY -DNOFAIR -DCOLLAPSE -DVECTORSZ=2048 -DMEMLIM=2048 -o pan pan.c

for variant; do
    number=$(sed -n "s/^$variant //p" numbers)
    [ -n "$number" ] || { echo "run.sh: $model has no variant '$variant'" >&2 && exit 2; }
    WITHOUT=$number ./pan -n -m20000 -w22 >out || true
    failure=$(sed -n 's/^pan:1: assertion violated //p' out)
    # Running out of room for values is a fault of the model, and no counterexample.
    if [[ $failure && $failure != *'+1)<'* ]]; then
        echo "$variant fails $failure"
    elif grep -q 'errors: 0' out && ! grep -qE 'too small|not completed' out; then
        echo "$variant holds in $(awk '/states, stored/ { print $1 }' out) states"
    else
        echo "$variant undecided $(head -1 out)"
    fi
done
