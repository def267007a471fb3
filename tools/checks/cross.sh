#!/usr/bin/env bash
# cross-build for aarch64, riscv64 and ppc64le, and run the tests under qemu-user
#
# qemu runs guest accesses as host accesses, so on x86 this does not exercise weak ordering.
# disassembly.sh checks the barriers.
set -euo pipefail
. tools/common.sh
need_build_tools qemu-user
need_cross_compilers

copy_tests=(tests/values/{memcpy,startup}.test)
all_tests=("${copy_tests[@]}" tests/values/{seqlock,synchronized}.test
    tests/{base/fence,rcu/rcu,hazptr/hazptr,api/stress,thread/ids-and-stacks}.test
    tests/containers/{cell,map-handles,queue}.test)

targets=(aarch64:aarch64-linux-gnu riscv64:riscv64-linux-gnu ppc64le:powerpc64le-linux-gnu)

# emulate NAME EMULATOR TEST...: build just those tests in build/NAME, and run them.
emulate() {
    make_check "$1" TEST_EMULATOR="$2" check_PROGRAMS="${*:3}" TESTS="${*:3}"
}

# The builds run side by side, since configure keeps only one core busy.
builds=()
for target in "${targets[@]}"; do
    build "${target%:*}" --host="${target#*:}" --without-numa --without-uring --disable-static \
        CFLAGS=-O2 &
    builds+=($!)
done
for pid in "${builds[@]}"; do wait "$pid"; done

for target in "${targets[@]}"; do
    emulate "${target%:*}" "qemu-${target%:*} -L /usr/${target#*:}" "${all_tests[@]}"
done

# One processor runs only one of x86_64's vector paths. These two take SSE2 and AVX2.
if [ "$(uname -m)" = x86_64 ]; then
    build default --prefix="$scratch"
    for cpu in qemu64 max,-avx512f; do
        emulate default "qemu-x86_64 -cpu $cpu" "${copy_tests[@]}"
    done
else
    record SKIP "the SSE2 and AVX2 copies: this machine is not x86_64"
fi

# refused MESSAGE ARGUMENT...: configure must fail, and say why.
refused() {
    local message=$1 output
    shift
    rm -rf build/refused && mkdir -p build/refused
    output=$(cd build/refused && ../../configure "$@" 2>&1) && return 1
    grep "error: lull supports .*$message" <<<"$output"
}

step "configure refuses another architecture" refused "not s390x" --host=s390x-linux-gnu
step "configure refuses a compiler for another ABI" refused "does not build for 64-bit aarch64" \
    --host=aarch64-linux-gnu CC=riscv64-linux-gnu-gcc
