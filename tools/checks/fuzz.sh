#!/usr/bin/env bash
# ten seconds of libFuzzer on the settings parser
set -euo pipefail
. tools/common.sh
need_build_tools check clang libclang-rt-dev

install_scratch
mkdir -p build/fuzz
clang -g -O1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -D_GNU_SOURCE \
    -I. -Iarch/"$(uname -m)" -I"$scratch/include" -o build/fuzz/settings \
    tests/base/fuzz-settings.c lib/base/settings.c lib/base/parse.c kernel-shims/cpus.c
step "fuzzing the settings finds nothing" \
    build/fuzz/settings -seed=1 -max_total_time=10 -max_len=100 -artifact_prefix=build/fuzz/
