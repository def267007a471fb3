#!/usr/bin/env bash
# programs written for each release work on today's library, and compile with today's headers
set -euo pipefail
. tools/common.sh
need_build_tools check git netbase g++ liburcu-dev

declare -A commits=([0.1.0]=82e44a9 [0.2.0]=6a1447a)

# For each release, a pattern for its tests that require a cost which has since gone: a heavy fence
# for each grace period, a wait in the retire of one object that is above the limit in bytes, and an
# abort in a destroy that could not return.
oversize='(rcu|hazptr)_large_objects_are_bounded_in_bytes'
declare -A outdated=([0.1.0]="(threads_that_have_not_hinted_need_one_for_each_grace_period|$oversize)"
    [0.2.0]="($oversize|destroy_(inside_a_section|in_the_maps_own_deleter)_aborts)")

# compile PREFIX MODULES ARGUMENT...: with the lull that is installed there, through pkg-config.
compile() {
    local flags compiler=(cc)
    [[ $2 != *lull-cxx* ]] || compiler=(g++ -std=c++20)
    PKG_CONFIG_PATH=$1/lib/lull/rebuild:$1/lib/pkgconfig pkg-config --cflags --libs "$2" | read -ra flags
    "${compiler[@]}" -O2 -D_GNU_SOURCE -I"$old" "${@:3}" "${flags[@]}"
}

on_todays() { LD_LIBRARY_PATH=$scratch/lib timeout 120 "$@"; }

# link PREFIX OUTPUT MODULES ARGUMENT...: a program with the inline code of the lull that is
# installed there, which will load today's libraries.
link() {
    compile "$1" "${@:3}" -o "$out/$2"
    on_todays ldd "$out/$2" | grep liblull | none -vF "=> $scratch/lib/"
}

# runs PREFIX OUTPUT MODULES ARGUMENT...
runs() {
    link "$@"
    on_todays "$out/$2"
}

# example NAME MODULES FILE...: as a binary of the release's, and built again.
example() {
    start step "$release: the $1 example" runs "$old/prefix" "$1" "${@:2}"
    start step "$release: the $1 example, with today's headers" runs "$scratch" "$1-anew" "${@:2}"
}

plugin_works() {
    link "$old/prefix" plugin.so lull -shared -fPIC "$old/tests/installed/plugin.c"
    cc -I"$old/prefix/include" -pthread -o "$out/host" "$old/tests/installed/host.c"
    on_todays "$out/host" "$out/plugin.so"
}

flood_is_bounded() {
    link "$old/prefix" "flood-$1" lull "$old/tests/installed/flood.c"
    on_todays "$out/flood-$1" "$1" 3
}

# suite_passes NAME MODULES ARGUMENT...: the release's own tests of the public interface.
suite_passes() {
    local program=${1//\//-}.test verdicts
    link "$old/prefix" "$program" "${@:2}" "$out"/harness/*.o
    on_todays "$out/$program" >"$out/$program.tap" || true
    grep -v '^ok ' "$out/$program.tap"
    verdicts=$(grep -E '^(not )?ok ' "$out/$program.tap")
    grep -qx "1\.\.$(wc -l <<<"$verdicts")" "$out/$program.tap"
    none -P "^not ok \d+ (?!${outdated[$release]:-}\$)" <<<"$verdicts"
}

# suite NAME MODULES ARGUMENT...
suite() {
    start step "$release: its $1 tests" suite_passes "$@"
    start step "$release: its $1 tests compile with today's headers" \
        compile "$scratch" "${@:2}" -fsyntax-only
}

c_suites() {
    local name
    for name; do suite "$name" lull "$old/tests/$name.c"; done
}

# Each release has a function, which calls that of the one before.
check_0.1.0() {
    local program scheme

    example services lull "$old"/examples/services/*.c
    example queue lull-cxx "$old/examples/queue.cpp"
    for program in early drained races; do
        start step "$release: $program.c" runs "$old/prefix" $program lull "$old/tests/installed/$program.c"
    done
    start step "$release: a plugin" plugin_works
    for scheme in rcu hazptr; do
        start step "$release: flood.c with $scheme" flood_is_bounded $scheme
    done
    c_suites rcu hazptr reclaimer throttle events
}

check_0.2.0() {
    local name flavour

    # The slowest comes first.
    suite C++ lull-cxx -xc "$old/tests/cxx/register.c" -xnone \
        "$old"/tests/cxx/{containers,deleters,exceptions,hazptr,lifetime,map,rcu,spellings,values}.cpp
    check_0.1.0
    example config lull "$old/examples/config.c"
    example clients lull-cxx "$old/examples/clients.cpp"
    c_suites fence domains home containers/{cell,list,queue} \
        containers/map{,-handles,-memory,-model,-threads} values/{memcpy,seqlock,synchronized}
    for name in chain pin; do
        suite uring/$name lull-uring "$old"/tests/uring/{$name,ring}.c
    done
    for flavour in memb bp qsbr; do
        suite urcu/$flavour "liburcu-$flavour liburcu-cds" -D"${flavour^^}" -D_LGPL_SOURCE \
            "$old/tests/urcu/flavours.c"
    done
}

# Its library is only linked against and never runs, so it is not optimised.
install_release() {
    [ ! -f "$old/installed" ] || return 0
    rm -rf "$old" && mkdir -p "$old"
    git archive "$1" | tar -x -C "$old"
    cd "$old"
    ./bootstrap
    ./configure --prefix="$old/prefix" --disable-static --without-check \
        --disable-dependency-tracking CFLAGS=-O0
    make -j"$jobs" install
    touch installed
}

compile_harness() {
    rm -rf "$out" && mkdir -p "$out/harness"
    cd "$out/harness"
    compile "$old/prefix" lull -c "$old"/tests/harness/*.c
}

select_release() { release=$1 old=$top/build/release-$1 out=$top/build/release-$1/programs; }

install_scratch
unset LD_LIBRARY_PATH

# The installs run side by side, since configure keeps only one core busy.
declare -A installs=()
for name in "${!commits[@]}"; do
    select_release "$name"
    if git cat-file -e "${commits[$release]}^{commit}" 2>/dev/null; then
        quietly install_release "${commits[$release]}" &
        installs[$release]=$!
    else
        record SKIP "$release: its commit is not in this copy of the history"
    fi
done
for pid in "${installs[@]}"; do wait "$pid"; done

for name in "${!installs[@]}"; do
    select_release "$name"
    quietly compile_harness
    "check_$release"
done
wait
