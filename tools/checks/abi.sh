#!/usr/bin/env bash
# the exported symbols and the stored ABI; UPDATE_ABI=1 stores today's
set -euo pipefail
. tools/common.sh
need_build_tools check abigail-tools

install_scratch

exports() { nm -D --defined-only "$scratch/lib/$1.so" | awk '$2 != "A" { print $3 }'; }
only_public_names() { exports "$1" | none -vE '^lull_[a-z][a-z0-9_]*@@LULL_[0-9]+\.[0-9]+$'; }
# Every object that has a USDT probe shares the second.
static_names_are_prefixed() {
    nm -g --defined-only "$scratch/lib/$1.a" | awk 'NF == 3 { print $3 }' | none -vE '^lull_|^_\.stapsdt\.base$'
}

# declared LIBRARY: the names that its headers mark as exported or inline.
declared() {
    local headers=(--exclude=uring.h "$scratch"/include/lull/*.h)
    [ "$1" = liblull ] || headers=("$scratch/include/lull/uring.h")
    grep -Pohz '(?m)^LULL_ABI_(EXPORT|INLINE)\s[^;{]*?\K\blull_\w+(?=[(;])' "${headers[@]}" | tr '\0' '\n'
}
exports_what_is_declared() {
    local names
    names=$(declared "$1" | some | sort -u)
    exports "$1" | cut -d@ -f1 | sort -u | diff <(echo "$names") -
}

# same_abi STORED NEW: without debugging information there are no types, and abidiff compares only names.
same_abi() {
    grep -q '<function-decl' "$1"
    grep -q '<function-decl' "$2"
    abidiff "$1" "$2"
}

for library in liblull liblull-uring; do
    step "$library exports only lull_* at LULL_x.y" only_public_names $library
    step "$library's version script has every declared name" exports_what_is_declared $library
    step "$library.a defines only lull_*" static_names_are_prefixed $library
done
for library in liblull liblull-uring liblull-urcu; do
    stored=tools/abi/$library.abi
    if [ "$(uname -m)" != x86_64 ]; then
        record SKIP "$library: the stored ABI is that of x86_64"
        continue
    fi
    mkdir -p build/abi
    abidw --headers-dir "$scratch/include" --drop-private-types --drop-undefined-syms \
        --exported-interfaces-only --no-corpus-path --no-comp-dir-path --no-show-locs --short-locs \
        --no-elf-needed --type-id-style hash "$scratch/lib/$library.so" >build/abi/$library.abi
    [ -z "${UPDATE_ABI:-}" ] || cp build/abi/$library.abi $stored
    step "$library has the stored ABI" same_abi $stored build/abi/$library.abi
done
