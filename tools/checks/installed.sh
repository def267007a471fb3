#!/usr/bin/env bash
# programs against the installed library: loading, musl, ThreadSanitizer, leak checkers, memory
set -euo pipefail
. tools/common.sh
need_build_tools check clang libclang-rt-dev valgrind musl-tools

install_scratch
src=tests/installed
out=build/installed
mkdir -p $out

# link COMPILER OUTPUT ARGUMENT...: as a user would, through pkg-config.
link() {
    local compiler=$1 output=$2 flags static=
    shift 2
    [[ " $* " = *" -static "* ]] && static=--static
    read -ra flags < <(pkg-config $static --cflags --libs lull)
    "$compiler" -O2 -g -o "$out/$output" "$@" "${flags[@]}"
}

runs() { link "$@" && timeout 120 "$out/$2"; }

# plugin_works COMPILER [FLAG...]
plugin_works() {
    link "$1" plugin.so -shared -fPIC $src/plugin.c "${@:2}" &&
        "$1" -I"$(pkg-config --variable=includedir lull)" -pthread -o $out/host $src/host.c &&
        timeout 120 $out/host $out/plugin.so
}

# Without the flag from lull.pc the plugin really is unmapped, so it drains first.
draining_plugin_works() {
    cc -DDRAIN -shared -fPIC -I"$scratch/include" -o $out/plugin.so $src/plugin.c \
        -L"$scratch/lib" -llull && timeout 120 $out/host $out/plugin.so
}

reported() { { "$@" 2>&1 || true; } | grep 'WARNING: ThreadSanitizer: data race' >/dev/null; }
shows() { "${@:2}" | grep -F -- "$1" >/dev/null; }

step "constructors and destructors, linked dynamically" runs cc early $src/early.c
step "constructors before lull's own, linked statically" runs cc early -static $src/early.c
step "a plugin is loaded and unloaded with deleters pending" plugin_works cc
step "a plugin that drains is really unloaded" draining_plugin_works

step "a malloc that uses lull" runs cc allocator -D_GNU_SOURCE $src/allocator.c

# link_statically OUTPUT ARGUMENT...: with liblull.a, and every other library shared.
link_statically() {
    local flags
    read -ra flags < <(pkg-config --static --cflags --libs lull | sed 's/-llull\>/-l:liblull.a/')
    cc -O2 -o "$out/$1" "${@:2}" "${flags[@]}"
}

fails_with() {
    local output
    ! output=$("${@:2}" 2>&1) && grep -F -- "$1" <<<"$output"
}

link cc plugin.so -shared -fPIC $src/plugin.c
link_statically module.so -shared -fPIC -Wl,--exclude-libs,ALL,--gc-sections $src/plugin.c
link_statically static-host $src/two-copies.c
link cc shared-host $src/two-copies.c
step "a static program and a shared plugin are stopped" \
    fails_with "own copy of lull" $out/static-host $out/plugin.so too
step "so are a shared program and a static plugin" \
    fails_with "own copy of lull" $out/shared-host $out/module.so too
step "a copy that is not used does no harm" $out/static-host $out/plugin.so
step "copies may be declared separate" env LULL_SEPARATE=on $out/static-host $out/module.so too

# This host exports the parts of lull that it has, and the plugin gets the rest from the other copy.
link cc drainer.so -shared -fPIC -DDRAIN $src/plugin.c
link_statically static-host -rdynamic $src/two-copies.c
step "but not if the loader has mixed them" \
    fails_with "has mixed" env LULL_SEPARATE=on $out/static-host $out/drainer.so too

for compiler in gcc clang; do
    step "$compiler: the headers pass strict warnings" link $compiler strict.so -shared -fPIC \
        -std=c99 -Werror -Wall -Wextra -Wpedantic -Wdeclaration-after-statement \
        -Wbad-function-cast -Wcast-qual -Wcast-align -Wconversion -Wshadow -Wundef $src/strict.c
done
for level in -O1 -Og; do
    step "inline calls can be passed as pointers at $level" link gcc strict.so -shared -fPIC $level $src/strict.c
done
if [ "$(uname -m)" = x86_64 ]; then
    step "the headers work with Intel's syntax" runs cc early -masm=intel $src/early.c
fi

link cc drained $src/drained.c
step "after a drain Valgrind finds nothing" valgrind -q --error-exitcode=1 --leak-check=full \
    --show-leak-kinds=all --errors-for-leak-kinds=all $out/drained
step "after a drain LeakSanitizer finds nothing" runs cc drained -fsanitize=address $src/drained.c

for compiler in gcc clang; do
    step "$compiler: ThreadSanitizer reports nothing in a correct program" \
        runs $compiler races -fsanitize=thread $src/races.c
    step "$compiler: nor with small batches" env LULL_BATCH=64 LULL_MAX_PENDING=256 $out/races
    step "$compiler: it reports a use after unlock" reported $out/races unlock
    step "$compiler: it reports a use after release" reported $out/races release
    step "$compiler: it reports data that only light fences order" reported $out/races fences
done

link cc flood $src/flood.c
for scheme in rcu hazptr; do
    step "eight threads flat out stay under 128 MB with $scheme" $out/flood $scheme 3
done

info=$scratch/bin/lull-info
step "lull-info shows the fence" shows "heavy fence  affinity: " env LULL_FENCE=affinity "$info"
step "lull-info shows the placement" shows "reclaimer on CPUs 0" env LULL_RECLAIMER_CPUS=0 "$info"
step "lull-info shows a setting's source" shows "LULL_BATCH=2k (environment)" \
    env LULL_BATCH=2048 "$info"

# A module with more thread-local data than glibc has spare room for.
large_module_loads() {
    echo '__thread char large[1 << 16];' >$out/large.c &&
        link_statically module.so -shared -fPIC $src/plugin.c $out/large.c &&
        timeout 120 $out/host $out/module.so
}

step "a module with much thread-local data cannot have static TLS" \
    fails_with "static TLS" large_module_loads
dynamic=$top/build/dynamic-tls-prefix
build dynamic-tls --disable-static-tls --without-uring --prefix="$dynamic"
quietly make -C build/dynamic-tls install
export PKG_CONFIG_PATH=$dynamic/lib/pkgconfig LD_LIBRARY_PATH=$dynamic/lib
step "without static TLS it loads" large_module_loads
step "and so does a plugin" plugin_works cc
make_check dynamic-tls {check_PROGRAMS,TESTS}=tests/thread/ids-and-stacks.test

unset LD_LIBRARY_PATH
musl=$top/build/musl-prefix
build musl CC=musl-gcc --without-numa --without-uring --without-check --prefix="$musl"
quietly make -C build/musl install
make_check musl TESTS="$(echo tests/{rcu/rcu,hazptr/hazptr,reclaim/retire,api/{fork,exit},thread/{signals,ids-and-stacks}}.test)"
export PKG_CONFIG_PATH=$musl/lib/pkgconfig LD_LIBRARY_PATH=$musl/lib
step "musl: linked dynamically" runs musl-gcc early $src/early.c
step "musl: linked statically" runs musl-gcc early -static $src/early.c
step "musl: a plugin" plugin_works musl-gcc
