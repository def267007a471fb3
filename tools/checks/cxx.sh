#!/usr/bin/env bash
# the installed C++ headers, with g++, clang++, and clang 19 with libc++, plain and under the sanitizers
# shellcheck disable=SC2086 # compilers and flags are lists of words
set -euo pipefail
. tools/common.sh
need_build_tools g++ clang clang-tidy libclang-rt-dev \
    clang-19 libclang-rt-19-dev libc++-19-dev libc++abi-19-dev

install_scratch
work=$top/build/cxx
rm -rf "$work"
mkdir -p "$work"

declare -A compilers=([gcc]=g++ [clang]=clang++ [libcxx]='clang++-19 -stdlib=libc++')
declare -A modes=([plain]=-O2 [address]="$sanitize_address -O0 -g1" [thread]="$sanitize_thread -O0 -g1")
strict='-Werror -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wsign-conversion -Wundef -Wcast-qual
    -Wold-style-cast -Wnon-virtual-dtor -Wzero-as-null-pointer-constant'
cflags=$(pkg-config --cflags lull-cxx)
libs=$(pkg-config --libs lull-cxx)
cxx20="-std=c++20 $strict $cflags"
suite=(tests/cxx/{arguments,boundary,containers,deleters,ends,exceptions,hazptr,lifetime}.cpp
    tests/cxx/{map,rcu,sizes,spellings,values}.cpp)
c_headers=$(find "$scratch/include" -name '*.h' -not -path '*/lull-urcu/*' -printf '%P\n' | some)
cxx_headers=$(find "$scratch/include" -name '*.hpp' -printf '%P\n' | some)
spellings=$(find "$scratch/include/lull-cxx" -type f -printf '%P\n' | some)
wraps=$(sed -nE 's/^WRAP\(([^,]+),.*/-Wl,--wrap=\1/p' tests/cxx/boundary.cpp)

# The library stays the ordinary one under the sanitizers, as it does for a user.
run_suite() {
    local name=$1-$2 cxx="${compilers[$1]} ${modes[$2]}"
    local program=$work/suite-$name

    if ! quietly $cxx $cxx20 "${suite[@]}" "$work"/*.o $wraps $libs -o "$program"; then
        record FAIL "$name: the tests compile"
        return
    fi
    "$program" >"$program.tap" || record FAIL "$name: the tests pass"
    grep -v '^ok \|^1\.\.' "$program.tap" || true
    sed -nE "s/^ok [0-9]+ (.*) # SKIP (.*)/SKIP: $name: \1: \2/p; s/^ok [0-9]+/PASS: $name:/p" \
        "$program.tap" >>"$results"
    echo "$name: $(grep -v '# SKIP' "$program.tap" | grep -c '^ok ') passed"
}

stress_queue() {
    local program=$work/queue-$1-$2 count output

    ${compilers[$1]} ${modes[$2]} $cxx20 examples/queue.cpp $libs -o "$program"
    timeout 60 "$program" "$3"
    for count in 0 1x; do
        ! output=$("$program" $count 2>&1) && grep 'must be from 1' <<<"$output" || return
    done
}

containers_pass_when_eager() {
    local names
    sed -nE 's/^TEST[A-Z_]*\((\w+).*/\1/p' tests/cxx/{containers,ends,map}.cpp | some | mapfile -t names
    LULL_DEBUG=eager "$work/suite-gcc-address" "${names[@]}"
}

# refuses WORDS COMMAND...
refuses() {
    local words=$1 output
    shift
    ! output=$("$@" 2>&1) && grep -q "error.*$words" <<<"$output" && return
    printf '%s\n' "$* did not fail with \"$words\"" "$output"
    return 1
}

rejects_misuse() {
    local compile="$1 -std=c++20 $cflags -fsyntax-only tests/cxx/rejected.cpp" macro words cases

    cases=$(sed -nE 's,^#(el)?if defined\((.*)\) +/\* (.*) \*/,\2 \3,p' tests/cxx/rejected.cpp | some)
    $compile && $compile -DRCU || return
    while read -r macro words; do
        if [ "$words" = -protectable ]; then
            refuses "not rcu$words" $compile -D"$macro" -DRCU || return
            words="not hazard$words"
        fi
        refuses "$words" $compile -D"$macro" || return
    done <<<"$cases"
}

# compiles_alone 'COMPILER FLAGS' HEADER...
compiles_alone() {
    local cxx=$1 header
    shift
    for header; do
        echo "#include <$header>" | $cxx $strict $cflags -fsyntax-only -xc++ - || return
    done
}

c_headers_are_cxx() {
    local standard header errors

    for standard in 11 14 17 20 2b; do
        compiles_alone "$1 -std=c++$standard" $c_headers || return
    done
    for header in $(cd lib/include && echo lull/*.hpp) rcu hazard_pointer; do
        errors=$(compiles_alone "$1 -std=c++17" "$header" 2>&1 | grep 'error:') || true
        [[ $errors == *'need C++20'* && $errors != *$'\n'* ]] || { echo "$header: $errors" && return 1; }
    done
}

# A stand-in for a toolchain that has both headers, and fills them only when FILLED is defined.
steps_aside() {
    local toolchain=$work/toolchain header

    mkdir -p "$toolchain"
    for header in rcu hazard_pointer; do
        printf '#ifdef FILLED\n#define __cpp_lib_%s 1\nnamespace std { %s }\n#endif\n' $header \
            'class rcu_domain; class hazard_pointer;' >"$toolchain/$header"
    done
    g++ $cxx20 -isystem "$toolchain" -fsyntax-only tests/cxx/spellings.cpp &&
        clang++ $cxx20 -isystem "$toolchain" -DFILLED -fsyntax-only -xc++ - <<'EOF'
#include <hazard_pointer>
#include <rcu>
static_assert(__cpp_lib_rcu == 1 && __cpp_lib_hazard_pointer == 1);
std::experimental::rcu_reader still_there;
EOF
}

# The symbols that fast-paths.cpp needs, and its static constructors.
needs_of() {
    local object
    object=$(mktemp -p "$work")

    "$@" $cxx20 -O2 -fno-exceptions -c tests/cxx/fast-paths.cpp -o "$object" &&
        nm -j "$object" | grep -E '^(lull_|__cxa_|__tls_|_GLOBAL__sub_)'
}

fast_paths_are_those_of_c() {
    local through_c through_cxx

    through_c=$(needs_of $1 -DTHROUGH_C) && through_cxx=$(needs_of $1) &&
        diff <(echo "$through_c") <(echo "$through_cxx") && ! grep -v '^lull_abi_' <<<"$through_cxx"
}

shared_objects_agree() {
    local compile="${compilers[$1]} $cxx20 -O2 -fvisibility=hidden tests/cxx/two-objects.cpp"

    $compile -DSHARED_OBJECT -shared -fPIC $libs -o "$work/$1.so" &&
        $compile "$work/$1.so" $libs -o "$work/two-objects-$1" && "$work/two-objects-$1"
}

calls_a_constrained_delete() {
    ${compilers[$1]} $cxx20 tests/cxx/constrained-delete.cpp $libs -o "$work/constrained-$1"
    "$work/constrained-$1"
}

needs_no_unwinder() { nm -Du "$scratch/lib/liblull.so" | none -E '_Unwind_|_personality_'; }

tidy() {
    clang-tidy --quiet --header-filter='/lull/.*hpp|/lull-cxx/|/tests/cxx/' "$@" -- -std=c++20 $cflags
}

for source in tests/harness/{harness,support}.c tests/cxx/register.c; do
    cc -D_GNU_SOURCE -O1 -g -c "$source" -o "$work/$(basename "$source" .c).o"
done

for source in "${suite[@]}" tests/cxx/constrained-delete.cpp examples/*.cpp bench/{cxx,containers-cxx,lives-cxx,maps}.cpp; do
    start step "clang-tidy: $source" tidy "$source"
done
for name in "${!compilers[@]}"; do
    for mode in "${!modes[@]}"; do
        start run_suite "$name" "$mode"
    done
    start step "$name: a constrained default_delete is called" calls_a_constrained_delete "$name"
done
for name in gcc clang; do
    cxx=${compilers[$name]}
    start step "$name: misuse does not compile" rejects_misuse "$cxx"
    start step "$name: each C header is clean C++11 to C++23" c_headers_are_cxx "$cxx"
    start step "$name: the fast paths are those of C" fast_paths_are_those_of_c "$cxx"
    start step "$name: shared objects agree on the default domains" shared_objects_agree "$name"
done
start step "each lull/*.hpp stands alone, without exceptions" compiles_alone \
    'g++ -std=c++20 -fno-exceptions' $cxx_headers
start step "each standard spelling stands alone, in C++23" compiles_alone \
    "${compilers[libcxx]} -std=c++23" $spellings
start step "<rcu> and <hazard_pointer> step aside for the toolchain's" steps_aside
start step "liblull needs no unwinder" needs_no_unwinder
wait

step "the queue under load" stress_queue gcc plain 1000000
step "the queue under ASan and UBSan" stress_queue libcxx address 50000
step "so with LULL_DEBUG=eager" quiet_when_eager "$work/queue-libcxx-address" 5000
step "the containers' tests with LULL_DEBUG=eager" containers_pass_when_eager
step "the queue under TSan" stress_queue clang thread 20000
