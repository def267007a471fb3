#!/bin/sh
# Programs built against the real liburcu either run wholly on the drop-in or do not start.
# shellcheck disable=SC2086,SC2154 # the flags are lists, and make sets the folders
set -u
drop_in=$top_builddir/lib/urcu/.libs
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work" || exit
count=0

skip() {
    echo "1..0 # SKIP $1"
    exit
}

bail_out() {
    echo "Bail out! $1"
    exit 1
}

# compile OUTPUT FLAG...
compile() {
    output=$1
    shift
    $CC $CFLAGS $LDFLAGS -w -o "$output" "$top_srcdir/tests/urcu/client.c" -Wl,--no-as-needed "$@" -ldl ||
        bail_out "$output does not build"
}

# expect NAME STATUS WANTED UNWANTED COMMAND...: two patterns for what it prints.
expect() {
    name=$1 status=$2 wanted=$3 unwanted=$4
    shift 4
    count=$((count + 1))
    env LULL_STATS=on "$@" >output 2>&1
    if [ $? = "$status" ] && grep -q "$wanted" output && ! grep -q "$unwanted" output; then
        echo "ok $count $name"
    else
        echo "not ok $count $name"
        sed 's/^/# /' output
    fi
}

"$top_builddir/libtool" --features | grep -q '^disable shared' && skip "shared libraries are disabled"
[ -f "$drop_in/liburcu.so.8" ] || bail_out "the drop-in has not been built"
[ -z "$TEST_EMULATOR" ] || skip "this is a cross build"
echo 'int main(void) { return 0; }' |
    $CC $CFLAGS $LDFLAGS -w -include urcu.h -xc - -lurcu -o probe 2>/dev/null ||
    skip "liburcu's headers are not installed"
compile called -lurcu
readelf -d called | grep -q 'liburcu\.so\.8' || skip "the installed liburcu is not liburcu.so.8"
compile called-memb -lurcu-memb
compile inlined -D_LGPL_SOURCE -Wl,-z,lazy -lurcu -lurcu-common
compile inlined-both -D_LGPL_SOURCE -lurcu -lurcu-memb -lurcu-common
compile more-now -DNEEDS_MORE=urcu_memb_defer_exit -Wl,-z,now -lurcu
compile more-lazy -DNEEDS_MORE=urcu_memb_defer_exit -Wl,-z,lazy -lurcu
compile inlined.so -D_LGPL_SOURCE -shared -fPIC -lurcu-memb -lurcu-common

# As installed, and with only one of its two names.
mkdir both one
ln -s "$drop_in/liburcu.so.8" both/liburcu.so.8
ln -s liburcu.so.8 both/liburcu-memb.so.8
ln -s "$drop_in/liburcu.so.8" one/liburcu.so.8
both=LD_LIBRARY_PATH=$work/both
one=LD_LIBRARY_PATH=$work/one
ours='drop-in liburcu does not provide'

expect a_program_that_calls_liburcu_gets_its_results 0 'found 1, called 2' 'undefined' "$both" ./called
expect its_grace_periods_are_lulls 0 'grace_periods=[1-9]' 'undefined' "$both" ./called
expect so_are_those_of_one_linked_to_liburcu_memb 0 'grace_periods=[1-9]' 'undefined' "$both" ./called-memb
expect inlined_readers_are_refused 127 'undefined symbol: urcu_memb_' started "$both" ./inlined
expect inlined_readers_are_refused_under_both_names 127 'undefined symbol: urcu_memb_' started \
    "$both" ./inlined-both
expect another_function_is_refused 127 'undefined symbol: urcu_memb_defer_exit' started "$both" ./more-now
expect a_lazily_bound_function_is_refused_at_the_start 127 "$ours" started "$both" ./more-lazy
expect a_plugin_with_inlined_readers_does_not_load 1 'undefined symbol: urcu_memb_' found \
    "$both" ./called ./inlined.so
expect the_real_library_beside_the_drop_in_is_refused 127 "$ours" started "$one" ./inlined-both
expect the_real_library_is_refused_when_a_plugin_brings_it 127 "$ours" found "$one" ./called ./inlined.so
expect preloading_over_the_real_library_is_refused 127 "$ours" started \
    ASAN_OPTIONS=verify_asan_link_order=0 LD_PRELOAD="$drop_in/liburcu.so.8" ./called-memb

# Every function of the real library's, and any that it may gain, is either there or refused.
functions=$(nm -D --defined-only "$($CC -print-file-name=liburcu.so)" | awk '$2 == "T" { print $3 }')
provided=$(nm -D --defined-only "$drop_in/liburcu.so.8" | awk '$2 == "T" { print $3 }')
[ -n "$functions" ] || bail_out "nm finds no function in the real library"

# needing OUTPUT NAME...: a program that would call these some day, linked against a stand-in.
needing() {
    output=$1
    shift
    printf 'void %s(void) {}\n' "$@" | $CC -w -shared -fPIC -Wl,-soname,liburcu.so.8 -xc - -o stand-in.so
    { printf 'void %s(void);\n' "$@" && echo 'int puts(const char *); int main(int n, char **v) {' &&
        printf 'if (n > 1) %s();\n' "$@" && echo 'return puts("started") < 0; }'; } |
        $CC $CFLAGS $LDFLAGS -w -Wl,-z,lazy -xc - -xnone stand-in.so -o "$output"
}

needing all $provided
expect a_program_that_needs_all_that_is_provided_starts 0 started "$ours" "$both" ./all
for lacking in $(echo "$functions" | grep -vxF "$provided") rcu_dereference_sym3 urcu_memb_later; do
    needing more "$lacking"
    expect "one_that_needs_${lacking}_does_not" 127 "uses $lacking, " started "$both" ./more
done
echo "1..$count"
