#!/bin/sh
# Build spellings.cpp with $CXX, or with the C++ compiler that goes with $CC, and run it.
# shellcheck disable=SC2086 # compilers and flags are lists of words
set -eu
: "${top_srcdir:?} ${top_builddir:?}"
: "${CXX:=$(echo "$CC" | sed -E 's/clang([^/]*)$/clang++\1/; t; s/gcc([^/]*)$/g++\1/; t; s/.*/c++/')}"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
includes="-I$top_builddir/lib/include -I$top_srcdir/lib/include -I$top_srcdir/lib/cxx/include"

echo 'int from_c;' | $CC $CFLAGS -c -xc - -o "$work/probe.o"
if ! printf '#include <span>\nint main() { return int(std::span<int>().size()); }\n' |
    $CXX -std=c++20 $CFLAGS $LDFLAGS "$work/probe.o" -xc++ - -o "$work/probe" 2>/dev/null; then
    echo "1..0 # SKIP $CXX is not a C++20 compiler for this target"
    exit
fi

$CC $CFLAGS -c "$top_srcdir/tests/cxx/register.c" -o "$work/register.o"
"$top_builddir/libtool" --quiet --tag=CC --mode=link $CXX -std=c++20 $CFLAGS -O0 $LDFLAGS $includes \
    -pthread -no-install "$top_srcdir/tests/cxx/spellings.cpp" "$work/register.o" \
    "$top_builddir/tests/harness/libharness.la" "$top_builddir/lib/liblull.la" -o "$work/spellings"
$TEST_EMULATOR "$work/spellings"
