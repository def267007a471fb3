#!/usr/bin/env bash
# every function has a page, every setting is described, and every complete program runs, also in eager mode
set -euo pipefail
. tools/common.sh
need_build_tools check g++

install_scratch
out=build/manual
rm -rf $out && mkdir -p $out

functions_have_pages() {
    local names name status=0
    names=$(nm -D --defined-only "$scratch/lib/$1.so" |
        sed -n 's/.* T \(lull_[a-z0-9_]*\)@.*/\1/p' | grep -v '^lull_abi_' | some)
    for name in $names; do
        [ -e "$scratch/share/man/man3/$name.3" ] || { echo "no page for $name" && status=1; }
    done
    return $status
}

settings_are_described() {
    local described
    described=$(sed -n 's/^\.It Ev \(LULL_[A-Z0-9_]*\) .*/\1/p' "$scratch/share/man/man7/lull.7" | some)
    "$scratch/bin/lull-info" | sed -n 's/^\(LULL_[A-Z0-9_]*\)=.*/\1/p' | none -vxF "$described"
}

runs() {
    local flags compiler=(cc -x c)
    grep -qE '^#include <[a-z_/]+>|\.hpp>' "$1" && compiler=(c++ -std=c++20 -x c++)
    read -ra flags < <(pkg-config --cflags --libs lull-cxx lull-uring)
    "${compiler[@]}" -Wall -Wextra -Werror "$1" -x none "${flags[@]}" -o "$1.out"
    timeout 60 "$1.out"
    quiet_when_eager "$1.out"
}

for library in liblull liblull-uring; do
    step "man finds every public function of $library" functions_have_pages $library
done
step "lull(7) describes every setting" settings_are_described

# Write each block of code to a file of its own, with roff's escapes undone.
awk -v out=$out '
    /^```(c|cpp|c\+\+)$/ || /^\.Bd -literal/ {
        name = FILENAME; sub(/.*\//, "", name); file = out "/" name "-" FNR; next }
    /^```$/ || /^\.Ed/ { file = ""; next }
    file {
        if (FILENAME ~ /^man/) { gsub(/\\&/, ""); gsub(/\\-/, "-"); gsub(/\\e/, "\\") }
        print >file
    }' README.md docs/*.md man/*.[137]

cp examples/{config.c,clients.cpp,pool.cpp} $out/
grep -l '^int main(' $out/* | mapfile -t programs
step "the README has a complete program" grep -q '^int main(' $out/README.md-*
step "so has the manual" grep -q '^int main(' $out/*.[137]-*
for program in "${programs[@]}"; do
    step "the program at ${program#"$out"/}" runs "$program"
done
