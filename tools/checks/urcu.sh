#!/usr/bin/env bash
# the same programs on the real liburcu and rebuilt on lull; and that the two cannot be mixed
# shellcheck disable=SC2046,SC2086 # flags are lists of words
set -euo pipefail
. tools/common.sh
. tools/rebuild.sh
need_build_tools g++ clang liburcu-dev cmake meson ninja-build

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
        "$out"/{harness,sandbox,support}.o -o "$out/$1" $($2 --cflags --libs "${modules[$3]}" liburcu-cds) &&
        "$out/$1"
}

has_only_lulls_readers() {
    if [[ $1 == *QSBR* ]]; then ldd "$1" | none -F liburcu-qsbr.so; else is_rebuilt "$1"; fi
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

# built_by autotools|cmake|meson: by the recipe in docs/migrating.md, with no word of lull.
built_by() (
    cp -r tests/urcu/builds "$out/$1" && cp tests/urcu/client.c "$out/$1"
    use_rebuild_recipe
    cd "$out/$1"
    case $1 in
    autotools) autoreconf -i && mkdir build && cd build && ../configure && make ;;
    cmake) cmake -B build && cd build && make ;;
    meson) meson setup build && cd build && ninja ;;
    esac
    for program in by_module by_name; do
        ./$program
        is_rebuilt $program
    done
)

links_with_no_library() {
    local header level
    for header in urcu.h urcu-{bp,qsbr}.h; do
        for level in -O0 -O2; do
            cc $level -D_LGPL_SOURCE $headers -include $header -xc - -o "$out/idle" <<<'int main(void) {}'
        done
    done
}

joins_no_thread=$(real --atleast-version=0.13.3 liburcu || echo yes)
for source in harness sandbox support; do
    cc -D_GNU_SOURCE -O1 -g -c tests/harness/$source.c -o "$out/$source.o"
done
for flavour in "${!modules[@]}"; do
    step "$flavour: pkg-config finds lull's module" is_lulls_module "${modules[$flavour]}"
    URCU_JOINS_NO_THREAD=$joins_no_thread step "$flavour: on the real library" suite "real-$flavour" real "$flavour" -D_LGPL_SOURCE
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
for system in autotools cmake meson; do
    step "the recipe serves $system" built_by $system
done
step "the modules have the installed liburcu's version" \
    test "$(lull --modversion liburcu)" = "$(real --modversion liburcu)"
step "a file that calls nothing needs no library" links_with_no_library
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
client lull.so -shared -fPIC $ours
cc -xc - -o "$out/opener" <<<'#include <dlfcn.h>
    #include <stdio.h>
    int main(int n, char **v) { while (*++v) if (!dlopen(*v, RTLD_LAZY)) return puts(dlerror()); }'
for pair in urcu:urcu urcu:urcu-memb urcu-bp:urcu-bp urcu-qsbr:urcu-qsbr; do
    cc -w -shared -fPIC -D_LGPL_SOURCE -include "${pair%:*}.h" "$out/plugin.c" "-l${pair#*:}" -o "$out/real.so"
    plugin=real.so step "a plugin on the real lib${pair#*:} is refused" \
        refused 'undefined symbol: urcu_' client_runs host $ours
    step "and beside a plugin on lull" refused 'undefined symbol: urcu_' "$out/opener" "$out"/{lull,real}.so
done
client stray.so -shared -fPIC $headers -L"$scratch/lib" -lurcu -llull
plugin=stray.so step "so is one with lull's readers and the real library" \
    refused lull_abi_urcu client_runs host -lurcu
plugin=lull.so step "so is a plugin on lull in a program on the real one" \
    refused "$belongs" client_runs host -lurcu
