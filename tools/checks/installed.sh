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

unset LD_LIBRARY_PATH
musl=$top/build/musl-prefix
build musl CC=musl-gcc --without-numa --without-uring --without-check --prefix="$musl"
quietly make -C build/musl install
make_check musl TESTS="$(echo tests/{rcu,hazptr,reclaimer,fork,exit,signals}.test)"
export PKG_CONFIG_PATH=$musl/lib/pkgconfig LD_LIBRARY_PATH=$musl/lib
step "musl: linked dynamically" runs musl-gcc early $src/early.c
step "musl: linked statically" runs musl-gcc early -static $src/early.c
step "musl: a plugin" plugin_works musl-gcc
