#!/usr/bin/env bash
# programs written for each release, built with its headers, work on today's library
set -euo pipefail
. tools/common.sh
need_build_tools check git netbase

declare -A releases=([0.1.0]=82e44a9)

# link OUTPUT ARGUMENT...: against the release, whose inline code the program then contains.
link() {
    cc -O2 -pthread -D_GNU_SOURCE -o "$out/$1" "${@:2}" -I"$old/prefix/include" -L"$old/prefix/lib" -llull
}

on_todays() { LD_LIBRARY_PATH=$scratch/lib timeout 120 "$@"; }
runs() { link "$@" && on_todays "$out/$1"; }
uses_todays() { on_todays ldd "$1" | grep -F "$scratch/lib/liblull.so" >/dev/null; }

plugin_works() {
    link plugin.so -shared -fPIC -Wl,-z,nodelete "$installed/plugin.c" &&
        cc -I"$old/prefix/include" -pthread -o "$out/host" "$installed/host.c" &&
        on_todays "$out/host" "$out/plugin.so"
}

# This one counted a cost, which has since gone.
outdated=threads_that_have_not_hinted_need_one_for_each_grace_period

# The release's own tests of the public interface.
suite_passes() {
    local flags names
    read -ra flags < <(pkg-config --cflags --libs check)
    link "$1" "$old/tests/$1.c" "$old"/tests/harness/*.c -I"$old" -I"$old/tests" "${flags[@]}" || return
    on_todays "$out/$1" >"$out/$1.tap" || true
    names=$(grep -E '^(not )?ok ' "$out/$1.tap") &&
        grep -qx "1\.\.$(wc -l <<<"$names")" "$out/$1.tap" &&
        ! grep '^not ok' <<<"$names" | grep -v " $outdated\$"
}

queue_runs() {
    g++ -std=c++20 -O2 -pthread -o "$out/queue" "$old/examples/queue.cpp" \
        -I"$old/prefix/include" -I"$old/lib/cxx/include" -L"$old/prefix/lib" -llull &&
        on_todays "$out/queue"
}

builds_anew() { cc -O2 -pthread -o "$out/anew" "$@" -I"$scratch/include" -L"$scratch/lib" -llull; }

install_release() {
    [ -d "$old/prefix" ] && return
    mkdir -p "$old" && git archive "$1" | tar -x -C "$old" &&
        (cd "$old" && ./bootstrap && ./configure --prefix="$old/prefix" --disable-static \
            --without-check && make -j"$jobs" install)
}

need g++
install_scratch
unset LD_LIBRARY_PATH
for release in "${!releases[@]}"; do
    old=$top/build/release-$release out=$top/build/release-$release/programs
    installed=$old/tests/installed
    if ! git cat-file -e "${releases[$release]}^{commit}" 2>/dev/null; then
        record SKIP "$release: its commit is not in this copy of the history"
        continue
    fi
    quietly install_release "${releases[$release]}"
    mkdir -p "$out"
    step "$release: the services example" runs services "$old"/examples/services/*.c
    step "$release: which loads today's library" uses_todays "$out/services"
    step "$release: and builds with today's headers" builds_anew "$old"/examples/services/*.c
    step "$release: the queue example" queue_runs
    for program in early drained races; do
        step "$release: $program.c" runs $program "$installed/$program.c"
    done
    step "$release: a plugin" plugin_works
    link flood "$installed/flood.c"
    for scheme in rcu hazptr; do
        step "$release: flood.c with $scheme" on_todays "$out/flood" $scheme 1
    done
    for suite in rcu hazptr reclaimer throttle events; do
        step "$release: its $suite tests" suite_passes $suite
    done
done
