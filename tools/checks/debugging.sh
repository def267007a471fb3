#!/usr/bin/env bash
# the usual mistakes are caught, culprits are found in a process and its core, and the probes fire
set -euo pipefail
. tools/common.sh
need_build_tools check g++ clang valgrind gdb binutils bpftrace liburcu-dev

install_scratch
src=tests/debugging
out=build/debugging
rm -rf $out && mkdir -p $out
read -ra flags < <(pkg-config --cflags --libs lull-cxx)
read -ra cflags < <(pkg-config --cflags lull-cxx)

# has TEXT PATTERN...: each extended regular expression matches a line.
has() {
    local pattern
    echo "$1"
    for pattern in "${@:2}"; do
        grep -qE -- "$pattern" <<<"$1" || { echo "no line matches: $pattern" && return 1; }
    done
}

# The mistakes

cc -g -fsanitize=address $src/mistakes.c "${flags[@]}" -o $out/c-address &
cc -g -O2 $src/mistakes.c "${flags[@]}" -o $out/c-plain
c++ -std=c++20 -g -fsanitize=address $src/mistakes.cpp "${flags[@]}" -o $out/cxx-address &
c++ -std=c++20 -g -O2 $src/mistakes.cpp "${flags[@]}" -o $out/cxx-plain
wait

# is_caught NAME PATTERN COMMAND...: the mistake gets that report, and its twin is silent.
is_caught() {
    has "$(LULL_DEBUG=eager timeout 60 "${@:3}" "$1" wrong 2>&1 || true)" "$2"
    quiet_when_eager "${@:3}" "$1" right
}

# by_both LANGUAGE NAME [PATTERN]: without a pattern, the report is the checker's own.
by_both() {
    start step "AddressSanitizer: $2" is_caught "$2" "${3:-heap-use-after-free}" "$out/$1-address"
    start step "Valgrind: $2" is_caught "$2" "${3:-Invalid read}" valgrind -q "$out/$1-plain"
}

for name in use_after_unlock use_after_guard no_section retire_before_unlink wrong_{domain,scheme,address}; do
    by_both c "$name"
done
by_both cxx temporary_handle
by_both c never_released 'lull: leak: a handle .* still held at exit; release .* taken at'
by_both c never_released_before_a_drain 'still held at lull_drain; .* took 1 .* keeping 1 object'
by_both c never_ended 'lull: leak: a guard is still open at exit'
by_both c released_twice 'lull: .* released twice'
by_both cxx section_across_co_await 'lull: RCU unlock without a lock; .* use a guard, .* co_await'
wait
# Only in a program that it checks does a release call the library.
step "AddressSanitizer: use_after_release" is_caught use_after_release heap-use-after-free $out/c-address
step "AddressSanitizer: released_twice_in_a_row" is_caught released_twice_in_a_row 'released twice' $out/c-address

# line_of FILE TEXT
line_of() { grep -nF -- "$2" "$1" | cut -d: -f1 | some; }

# leads_to REPORT PROGRAM FILE TEXT: addr2line makes the report's addresses the line with that text.
leads_to() {
    local addresses
    grep -oE "at $2( 0x[0-9a-f]+)+" <<<"$1" | head -n 1 | cut -d' ' -f3- | some | read -ra addresses
    has "$(addr2line -ie "$2" "${addresses[@]}")" "${3##*/}:$(line_of "$3" "$4")\b"
}

leak_leads_to_its_line() {
    leads_to "$(LULL_DEBUG=eager "$1" never_released wrong 2>&1)" "$1" $src/mistakes.c 'is taken here'
}

read -ra static < <(pkg-config --static --cflags --libs lull)
cc -g -O2 -static $src/mistakes.c "${static[@]}" -o $out/c-static

has_dump() { nm $out/c-static | grep ' T lull_dump$'; }

step "a static program has lull_dump, for a debugger to call" has_dump
step "a leak's report leads to its line" leak_leads_to_its_line $out/c-address
step "so it does in an optimised program" leak_leads_to_its_line $out/c-plain
step "and in a static one" leak_leads_to_its_line $out/c-static

build_address
LULL_DEBUG=eager make_check address TESTS="$(printf '%s\n' tests/containers/*.c | sed 's/c$/test/' | xargs)"

# -Wthread-safety

analyse() { clang -fsyntax-only -Wall -Wextra -Wthread-safety -Werror "${cflags[@]}" "$@"; }
warns() { has "$(analyse "$@" $src/unlocks.c 2>&1 || true)" 'is (still|not) held .*-Wthread-safety'; }

step "-Wthread-safety is silent on correct C" analyse $src/unlocks.c
step "and on correct C++" analyse -xc++ -std=c++20 $src/unlocks.c
step "and on a program for liburcu" analyse -I"$scratch/include/lull/urcu" -xc - \
    <<<'#include <urcu.h>
        void enter(void) { rcu_read_lock(); }'
step "and with LULL_NO_THREAD_SAFETY" analyse -DMISS=1 -DLULL_NO_THREAD_SAFETY $src/unlocks.c
for miss in 1 2; do
    step "it warns of missed unlock $miss in C" warns -DMISS=$miss
done
for miss in 3 4; do
    step "it warns of missed unlock $miss in C++" warns -DMISS=$miss -xc++ -std=c++20
done

# The culprits

stuck=$out/stuck
cc -g -O2 -D_GNU_SOURCE $src/stuck.c "${flags[@]}" -o $stuck

# thread_of OUTPUT ROLE
thread_of() { echo "thread $(sed -n "s/^$2=//p" <<<"$1" | some) \([^)]*\)"; }

# part_for DUMP DOMAIN: its heading and the lines below that.
part_for() { awk -v heading="$2: " '/^[^ ]/ { on = index($0, heading) == 1 } on' <<<"$1"; }

# names_the_culprits OUTPUT DUMP: the first has the threads' ids.
names_the_culprits() {
    local ms='([2-9][0-9]{2}|[0-9]{4,}) ms' handles
    has "$(part_for "$2" 'RCU domain "routes"')" ": 64 objects and 6400 bytes pending, the oldest for $ms" \
        "$(thread_of "$1" stuck) has held a read section for at least $ms" \
        "$(thread_of "$1" writer) has waited at its garbage limit for $ms"
    has "$(part_for "$2" 'RCU domain "sessions"')" \
        "$(thread_of "$1" forgetful) has held a read section for at least $ms"
    has "$(part_for "$2" 'RCU domain "timers"')" \
        "$(thread_of "$1" guard) began a guard that has been open for at least $ms" '\(ended\)'
    has "$(part_for "$2" 'RCU domain (default)')" "$(thread_of "$1" deleter) has been in a deleter for $ms"
    handles=$(part_for "$2" 'hazard-pointer domain (default)')
    has "$handles" 'in "config": 20 objects and 20000 bytes' "$(thread_of "$1" bystander) took 1000 [^,]*(, taken|$)"
    has "$(grep -m 1 ' took ' <<<"$handles")" "$(thread_of "$1" handles) took 20 .* keeping 20 objects and 20000 bytes"
}

process_shows_them() {
    local output
    output=$($stuck)
    names_the_culprits "$output" "$output"
    has "$output" '\(stuck\)' '\(forgetful\)' '\(handles\)'
    leads_to "$(grep 'in a deleter' <<<"$output")" $stuck $src/stuck.c 'culprit: deleter'
}

process_shows_their_lines() {
    local output role
    output=$(LULL_DEBUG=on $stuck)
    names_the_culprits "$output" "$output"
    for role in stuck forgetful guard handles; do
        leads_to "$(grep -E "$(thread_of "$output" $role)" <<<"$output")" $stuck $src/stuck.c "culprit: $role"
    done
}

debug() { timeout 120 gdb -q -batch -nx -iex 'set debuginfod enabled off' "$@" 2>&1; }

# core_shows_them DEBUG ROLE...: for those roles it gives the line.
core_shows_them() {
    local output dump role
    output=$(LULL_DEBUG=$1 debug -ex 'break staged' -ex "run >$out/ids" -ex "generate-core-file $out/core" $stuck)
    dump=$(debug -ex "source $scratch/share/lull/lull-gdb.py" -ex lull-dump $stuck $out/core)
    rm $out/core
    output=$(cat $out/ids)
    names_the_culprits "$output" "$dump"
    has "$dump" 'in a deleter .* at blocked_deleter \(.*stuck.c:[0-9]+\)'
    for role in "${@:2}"; do
        has "$dump" "$(thread_of "$output" "$role") .*stuck.c:$(line_of $src/stuck.c "culprit: $role")\)"
    done
}

# gdb stops the process inside lull, with a node's lock held.
dump_ends_beside_a_held_lock() {
    has "$(debug -ex 'break main' -ex run -ex 'break lull__batch_add' -ex continue -ex delete \
        -ex 'call lull_dump(1)' $stuck)" 'RCU domain "routes"' 'has held a read section' 'This is incomplete'
}

probes=(grace_{begin,end} heavy_fence_{begin,end} wait_{begin,end} deleters_{begin,end} report)

probes_fire() {
    local probe commands=(-ex 'break main' -ex run -ex delete)
    for probe in "${probes[@]}"; do
        # shellcheck disable=SC2016 # $bpnum is gdb's
        commands+=(-ex "break -probe-stap lull:$probe" -ex 'ignore $bpnum 1000000')
    done
    debug "${commands[@]}" -ex continue -ex 'info breakpoints' $out/probed | tee /dev/stderr |
        grep -c 'already hit' | grep -x ${#probes[@]}
}

bpftrace_example_works() {
    local pid
    $out/probed 3 2>/dev/null &
    pid=$!
    sleep 0.2
    has "$(timeout 60 bpftrace -p $pid "$scratch/share/lull/lull-waits.bt" 2>&1)" \
        '@waits\[on a grace period\]' '@heavy_fences' '@runs_of_deleters'
    wait $pid
}

step "a dump names each culprit" process_shows_them
step "with LULL_DEBUG it leads to their lines" process_shows_their_lines
cc -g -O2 $src/probed.c "${flags[@]}" -o $out/probed
if debug -ex run true | grep -q 'exited normally'; then
    step "a core dump names each culprit" core_shows_them off
    step "with LULL_DEBUG it gives their lines" core_shows_them on stuck forgetful guard handles
    step "a debugger's call of lull_dump ends although a lock is held" dump_ends_beside_a_held_lock
    step "every probe fires" probes_fire
else
    record SKIP "core dumps and probes: gdb may not trace a process here"
fi
if timeout 60 bpftrace -e "uprobe:$out/probed:main {} BEGIN { exit() }" >/dev/null 2>&1; then
    step "the bpftrace example shows waits, fences and deleters" bpftrace_example_works
else
    record SKIP "the bpftrace example: bpftrace may not attach a probe here"
fi
