#!/bin/sh
# Blocks are sized only by the allocator that frees them, however the program is linked and run.
# shellcheck disable=SC2086 # compilers and flags are lists of words
set -u
here=${top_srcdir:?}/tests/blocks
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
count=0

if [ -n "${TEST_EMULATOR:-}" ]; then
    echo "1..0 # SKIP libraries cannot be preloaded under an emulator"
    exit
fi

compile() { $cc -O1 -D_GNU_SOURCE -I"$top_srcdir" "$@"; }
library() { compile -shared -fPIC -o "$work/$1.so" "$here/allocator.c" $2; }

# use COMPILER: build the shim as it is in the shared and the static library, and the allocators.
use() {
    cc=$1
    compile -fPIC -c "$top_srcdir/kernel-shims/blocks.c" -o "$work/blocks.o" &&
        compile -shared "$work/blocks.o" -o "$work/blocks.so" &&
        library sized -DSIZED && library unsized '' && library forwarding -DFORWARDING &&
        library old-sized '-DSIZED -Wl,--hash-style=sysv' &&
        library old-unsized -Wl,--hash-style=sysv
}

# can FLAGS [COMMAND...]: whether an empty program can be built so, and run silently by COMMAND.
can() {
    echo 'int main(void) { return 0; }' | compile $1 -xc - -o "$work/empty" 2>/dev/null &&
        shift && output=$("$@" "$work/empty" 2>&1) && [ -z "$output" ]
}

# answers sized|unsized NAME 'SOURCES AND FLAGS' [COMMAND...]
answers() {
    expected=$1 name=$2 flags=$3 answer=
    shift 3
    count=$((count + 1))
    if compile "$here/probe.c" $flags -ldl -o "$work/probe" && answer=$("$@" "$work/probe") &&
        [ "$answer" = "$expected" ]; then
        echo "ok $count $name"
    else
        echo "not ok $count $name"
        echo "# expected $expected, got: $answer"
    fi
}

skip() {
    count=$((count + 1))
    echo "ok $count $1 # SKIP it is not available"
}

# sized_if_available NAME FLAGS [COMMAND...]
sized_if_available() {
    name=$1_is_sized flags=$2
    shift 2
    if can "$flags" "$@"; then answers sized "$name" "$shared $flags" "$@"; else skip "$name"; fi
}

# linked NAME 'SOURCES AND FLAGS': the cases for each way to link a dynamic program.
linked() {
    answers sized "$1_libc_is_sized" "$2"
    answers sized "$1_own_malloc_with_a_sizer_is_sized" "$2 $own -DSIZED"
    answers unsized "$1_own_malloc_without_a_sizer_is_not" "$2 $own"
    answers sized "$1_preloaded_malloc_with_a_sizer_is_sized" "$2" env LD_PRELOAD="$work/sized.so"
    answers unsized "$1_preloaded_malloc_without_a_sizer_is_not" "$2" \
        env LD_PRELOAD="$work/unsized.so $work/sized.so"
}

own=$here/allocator.c
shared=$work/blocks.so
static=$work/blocks.o
stub='-fno-pie -no-pie'
stubs="$stub -DSIZER_STUB"

use "${CC:?}" || exit
linked pie "$shared -fPIE -pie"
linked one_stub "$shared $stub"
linked two_stubs "$shared $stubs"
linked static_library "$static $stubs"

old="$shared $stubs -Wl,--hash-style=sysv"
answers sized old_hash_tables_show_a_sizer "$old" env LD_PRELOAD="$work/old-sized.so"
answers unsized old_hash_tables_show_a_lone_free "$old" env LD_PRELOAD="$work/old-unsized.so"

echo 'void __wrap_free(void *block) { (void)block; }' >"$work/wrapper.c"
answers unsized a_free_that_the_linker_wraps_is_not_sized "$static $work/wrapper.c -Wl,--wrap=free"

if $cc -dM -E -include stdio.h -xc /dev/null | grep -q __GLIBC__; then
    answers unsized a_wrapper_of_malloc_and_free_is_not_sized "$shared" \
        env LD_PRELOAD="$work/forwarding.so"
    if can -static; then
        answers sized static_glibc_is_sized "$static -static"
        answers unsized a_static_program_may_replace_malloc "$static $own -static"
    else
        skip static_programs
    fi
    for allocator in jemalloc mimalloc; do
        sized_if_available $allocator "$stubs" env LD_PRELOAD=lib$allocator.so.2
    done
    sized_if_available address_sanitizer -fsanitize=address
    sized_if_available valgrind '' valgrind -q --error-exitcode=1
fi

if command -v musl-gcc >/dev/null; then
    use musl-gcc || exit
    linked musl "$shared $stubs"
    answers unsized musl_a_static_program_may_replace_malloc "$static $own -static"
else
    skip musl
fi
echo "1..$count"
