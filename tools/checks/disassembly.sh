#!/usr/bin/env bash
# the fast paths and every read-modify-write have the right barriers, on all four architectures
#
# docs/architectures.md says why the instructions that are expected here suffice.
set -euo pipefail
. tools/common.sh
need_build_tools clang g++ python3 g++-{aarch64,riscv64,powerpc64le}-linux-gnu
need_cross_compilers
[ "$(uname -m)" = x86_64 ] || need g++-x86-64-linux-gnu libc6-dev-amd64-cross

# For each architecture: patterns for its instructions, then what each ordering must come out as.
# `ordering` matches every barrier, ordered access, read-modify-write and non-temporal access.
x86_64() {
    host=x86_64-linux-gnu
    ordering='^(lock|[lms]fence|cpuid|xchg.*[(]|v?movnt)'
    store='^v?mov.*[)]$' leave='^(call|jmp)' ret='^ret'
    load_acquire='' store_release='store' fence_acquire='' fence_release=''
}

aarch64() {
    host=aarch64-linux-gnu
    ordering='^(dmb|dsb|isb|ld(a|x|np|clr|set|eor)|st(l|x|np|add|clr|set|eor)|cas|swp)'
    store='^st' leave='^(b|bl|br|blr) ' ret='^ret'
    load_acquire='ldar' store_release='stlr' fence_acquire='dmb ishld' fence_release='dmb ish'
}

riscv64() {
    host=riscv64-linux-gnu
    ordering='^(fence|amo|lr[.]|sc[.])'
    store='^s[bhwd] ' leave='^(j|jr|jal|jalr) ' ret='^ret'
    fence_acquire='fence r,rw' fence_release='fence rw,w'
    load_acquire=$fence_acquire store_release="$fence_release store"
}

ppc64le() {
    host=powerpc64le-linux-gnu
    ordering='^([a-z]*sync|eieio|l[bhwdq]arx|st[bhwdq]cx)'
    store='^st' leave='^(b|bl|bctr|bctrl)( |$)' ret='^(blr|beqlr|blelr|bltlr)'
    load_acquire='isync' store_release='lwsync store' fence_acquire='lwsync' fence_release='lwsync'
}

# instructions OBJECT [FUNCTION]: one to a line.
instructions() {
    "$host-objdump" -d --no-show-raw-insn --no-addresses ${2:+"--disassemble=$2"} "$1" |
        sed -nE '/^\t/ { s/[[:space:]]+/ /g; s/^ //; s/ (# |\/\/).*//; s/ $//; p; }'
}

# trace FUNCTION: the ordering instructions, stores and calls on the straight path to the first
# return, which is the one that the compiler expects. Stores to the stack do not count.
trace() {
    instructions "$dir/fast-paths.o" "$1" |
        awk -v ordering="$ordering" -v store="$store" -v leave="$leave" -v ret="$ret" '
            function emit(word) { if (word != last || word != "store") printf "%s ", last = word }
            done { next }
            $0 ~ ordering { emit($1 ~ /^(dmb|fence)$/ ? $0 : $1); next }
            $0 ~ leave { emit("call"); next }
            $0 ~ store && !/[(](%rsp|sp|r1)[)]|\[sp/ { emit("store") }
            $0 ~ ret && (last || $1 !~ /^b..lr$/) { emit("return"); done = 1 }'
}

# same DESCRIPTION FOUND EXPECTED...: apart from spacing.
same() {
    local description=$1 found expected
    found=$(xargs <<<"$2") expected=$(xargs <<<"${*:3}")
    [ "$found" = "$expected" ] && return
    echo "$description: found '$found', expected '$expected'"
    return 1
}

# path FUNCTION EXPECTED...
path() { same "$1" "$(trace "$1")" "${@:2}" return || wrong=1; }

inline_paths_are_as_expected() {
    local wrong=0
    path rcu_lock store
    path rcu_unlock store
    path rcu_domain_lock store
    path rcu_domain_unlock store
    path rcu_dereference "$load_acquire"
    path rcu_publish "$store_release"
    path hazptr_acquire "$load_acquire" "$store_release"
    path hazptr_domain_acquire "$load_acquire" "$store_release"
    path hazptr_release "$store_release"
    path hazptr_protect "$store_release" "$load_acquire"
    path hazptr_try_protect "$store_release" "$load_acquire"
    path load_relaxed
    path load_acquire "$fence_acquire"
    path store_relaxed store
    path store_release "$fence_release" store
    path seqlock_read_begin "$load_acquire"
    path seqlock_read_retry "$fence_acquire"
    return $wrong
}

light_fence_is_no_instruction() {
    instructions "$dir/fast-paths.o" fence_light | grep -v '^endbr64' | sed -n 1p | grep -E "$ret"
}

# Every load in the library has the acquire fence and nothing else, every store the release fence,
# and none calls out, as it would if the compiler had turned a loop into memcpy().
library_copies_have_one_kind_of_fence() {
    local name expected names code
    names=$("$host-nm" "$dir/copy.o" | awk '$2 ~ /[tT]/ && $3 ~ /(load|store)_/ { print $3 }')
    [ "$(wc -w <<<"$names")" -ge 2 ] || return
    for name in $names; do
        if [[ $name = *load_* ]]; then expected=$fence_acquire; else expected=$fence_release; fi
        code=$(instructions "$dir/copy.o" "$name" | some)
        same "$name" "$(grep -E "$ordering" <<<"$code" | sort -u)" "$expected"
    done
    "$host-nm" "$dir/copy.o" | none -E ' [Uw] .*(mem(cpy|move)|__atomic|__sync|__aarch64)'
}

# use_directory NAME: work there, with the headers that configure would make for $arch.
use_directory() {
    dir=build/disassembly/$1
    mkdir -p "$dir/lull"
    cp "arch/$arch/ordering.h" "$dir/lull/"
    sed -E 's/@[A-Z_]+@/0/' lib/include/lull/config.h.in >"$dir/lull/config.h"
}

# read_modify_writes survey|check ARGUMENT...
read_modify_writes() {
    python3 -B tools/checks/read-modify-writes.py "$1" build/disassembly "${@:2}" \
        -I"$dir" -Ilib/include -I"arch/$arch" -idirafter /usr/include
}

# compile COMPILER...: the inline paths as a program has them, and the copies as the library does.
compile() {
    set -- "$@" -O2 -Wall -Wextra -Werror -fno-stack-protector -c
    "$@" -I"$dir" -Ilib/include tools/checks/fast-paths.c -o "$dir/fast-paths.o"
    "$@" -fPIC -I. -I"arch/$arch" "arch/$arch/copy.c" -o "$dir/copy.o"
}

check_with() {
    local name="$arch, $1"
    use_directory "$arch-$1"
    compile "${@:2}"
    step "$name: the light fence is no instruction" light_fence_is_no_instruction
    step "$name: inline paths have their barriers, and no other, call or read-modify-write" \
        inline_paths_are_as_expected
    step "$name: so do the library's copies" library_copies_have_one_kind_of_fence
    step "$name: every read-modify-write is ordered as its source asks" \
        read_modify_writes check "$host" "$1"
}

rm -rf build/disassembly
arch=x86_64
use_directory survey
step "every read-modify-write in a header gets compiled" read_modify_writes survey -DHAVE_NUMA

for arch in x86_64 aarch64 riscv64 ppc64le; do
    $arch
    check_with gcc "$host-gcc"
    check_with clang clang --target="$host"
done
