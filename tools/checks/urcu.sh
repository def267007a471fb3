#!/usr/bin/env bash
# the same programs on the real liburcu and rebuilt on lull; and that the two cannot be mixed
# shellcheck disable=SC2046,SC2086 # flags are lists of words
set -euo pipefail
. tools/common.sh
need_build_tools g++ clang liburcu-dev

install_scratch
out=$top/build/urcu
rm -rf "$out" && mkdir -p "$out"
rebuild=$scratch/lib/lull/rebuild
drop_in=$scratch/lib/lull/urcu
declare -A modules=([MEMB]=liburcu [BP]=liburcu-bp [QSBR]=liburcu-qsbr)

real() { pkg-config "$@"; }
lull() { PKG_CONFIG_PATH=$rebuild:$PKG_CONFIG_PATH pkg-config "$@"; }

# Where one of lull's files is missing, pkg-config and the loader take the real library's.
is_lulls_module() { [ "$(lull --variable=pcfiledir "$1")" = "$rebuild" ]; }
loads_the_drop_in() { ldd "$1" | grep -F "$drop_in/liburcu.so.8"; }

# suite NAME real|lull FLAVOUR FLAG...
suite() {
    cc -O2 -g -Wall -Wextra -Werror -D_GNU_SOURCE -I. -D"$3" "${@:4}" tests/urcu/flavours.c \
        "$out"/{harness,support}.o -o "$out/$1" $($2 --cflags --libs "${modules[$3]}" liburcu-cds) &&
        "$out/$1"
}

has_only_lulls_readers() {
    ldd "$1" | none -E 'liburcu(-bp|-qsbr|-memb)?\.so' &&
        [[ $(nm -D "$1") == *lull_abi_rcu_epoch* || $1 == *QSBR* ]]
}

# refused WORDS COMMAND...
refused() {
    local output
    ! output=$("${@:2}" 2>&1) && grep "$1" <<<"$output" && ! grep found <<<"$output" && return
    echo "$output"
    return 1
}

# client OUTPUT FLAG...
client() { cc -w tests/urcu/client.c -o "$out/$1" -Wl,--no-as-needed "${@:2}"; }
client_runs() { client "$@" && "$out/$1" ${plugin:+"$out/$plugin"}; }

headers_are_clean() {
    local header compiler flags
    flags=$(lull --cflags liburcu)
    for header in urcu.h urcu-{bp,qsbr}.h urcu/urcu-{memb,bp,qsbr}.h; do
        for compiler in 'gcc -xc -std=gnu89' 'clang -xc -D_LGPL_SOURCE' 'g++ -xc++ -D_LGPL_SOURCE'; do
            $compiler -Wall -Wextra -Werror $flags -include $header -c \
                -o /dev/null /dev/null || return
        done
    done
}

for source in harness support; do
    cc -D_GNU_SOURCE -O1 -g -c tests/harness/$source.c -o "$out/$source.o"
done
for flavour in "${!modules[@]}"; do
    step "$flavour: pkg-config finds lull's module" is_lulls_module "${modules[$flavour]}"
    step "$flavour: on the real library" suite "real-$flavour" real "$flavour" -D_LGPL_SOURCE
    step "$flavour: rebuilt on lull" suite "lull-$flavour" lull "$flavour" -D_LGPL_SOURCE
    step "$flavour: which is all that it uses" has_only_lulls_readers "$out/lull-$flavour"
    step "$flavour: rebuilt without _LGPL_SOURCE" suite called lull "$flavour" -Og
done
LD_LIBRARY_PATH=$drop_in step "MEMB: on the drop-in" suite drop-in real MEMB
LD_LIBRARY_PATH=$drop_in step "MEMB: which is what it loads" loads_the_drop_in "$out/drop-in"
step "memb beside QSBR" suite two lull QSBR -DBESIDE_MEMB
step "the headers are clean C89 and C++" headers_are_clean

ours=$(lull --cflags --libs liburcu)
headers=$(lull --cflags liburcu)
belongs='build all of this program'
step "a build that says -lurcu needs only -I and -L" \
    client_runs plain $headers -L"$rebuild" -L"$scratch/lib" -lurcu
step "lull's headers do not link with the real library" \
    refused lull_abi_urcu client mixed $headers -L"$scratch/lib" -lurcu -llull
step "the real inlined readers do not link with lull" \
    refused urcu_memb_reader client mixed -D_LGPL_SOURCE $(lull --libs liburcu)
for library in urcu urcu-bp urcu-qsbr urcu-mb; do
    step "lib$library beside lull does not start" refused "$belongs" client_runs mixed $ours -l$library
done
step "nor does a static copy" refused "$belongs" client_runs mixed -l:liburcu.a $ours

echo 'int reads(void) { rcu_thread_online(); rcu_read_lock(); rcu_read_unlock(); return 0; }
      __attribute__((constructor)) static void start(void) { reads(); }' >"$out/plugin.c"
for header in urcu urcu-bp urcu-qsbr; do
    cc -w -shared -fPIC -D_LGPL_SOURCE -include $header.h "$out/plugin.c" -l$header -o "$out/real.so"
    plugin=real.so step "a plugin on the real lib$header is refused" \
        refused "$belongs\|undefined symbol: urcu_qsbr_" client_runs host $ours
done
client lull.so -shared -fPIC $ours
plugin=lull.so step "so is a plugin on lull in a program on the real one" \
    refused "$belongs" client_runs host -lurcu
