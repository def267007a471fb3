#!/usr/bin/env bash
# clang-format, clang-tidy, shellcheck, mypy, mandoc, the compare-and-swap rule, and strict builds
set -euo pipefail
. tools/common.sh
need_build_tools check git clang clang-format clang-tidy shellcheck mandoc liburcu-dev libck-dev \
    mypy python3-typeshed
need_cross_compilers

# files PATTERN...: fails if one of them matches nothing.
files() { git ls-files --cached --others --exclude-standard --error-unmatch -- "$@"; }

tidy() {
    # Another architecture's code is checked as that architecture.
    local arch=x86_64 target=()
    case $1 in
    arch/aarch64/* | arch/riscv64/* | arch/ppc64le/*)
        arch=$(cut -d/ -f2 <<<"$1")
        target=(--target="${arch/ppc/powerpc}-linux-gnu" -Ibuild/lint/"$arch")
        ;;
    esac
    clang-tidy --quiet "$1" -- "${target[@]}" -std=gnu11 -D_GNU_SOURCE -DHAVE_NUMA -DHAVE_URING \
        -Ibuild/clang/lib/include -Ilib/include -I. -Iarch/"$arch"
}

tidy_all() {
    for arch in aarch64 riscv64 ppc64le; do
        mkdir -p build/lint/$arch/lull
        cp arch/$arch/ordering.h build/lint/$arch/lull/
    done
    export -f tidy
    # shellcheck disable=SC2016 # $1 is the inner shell's
    files '*.c' | xargs -P "$jobs" -n 1 bash -c 'tidy "$1"' tidy
}

# strict NAME ARGUMENT...: the library, tools and tests, with warnings as errors.
strict() {
    build "$@" --enable-werror && make -C "build/$1" -j"$jobs" check TESTS=
}

# Only the form that takes no order is allowed. docs/architectures.md says why.
no_compare_and_swap_names_an_order() {
    local others='compare_exchange_\w+_explicit|__\w*atomic_compare_exchange|__sync_\w+_and_swap'
    local argument='((?:[^(),]++|\((?:(?-1)|,)*+\))++)' shipped status=0
    local member="[.>]compare_exchange_\\w+\\($argument,$argument,"

    files lib arch kernel-shims examples | mapfile -t shipped
    grep -lPz "$others|$member" "${shipped[@]}" || status=$?
    echo "use atomic_compare_exchange_strong or _weak, or in C++ the member with two arguments"
    [ $status = 1 ]
}

files '*.c' '*.h' '*.cpp' '*.hpp' | mapfile -t sources
files '*.sh' run bootstrap .ci/run | mapfile -t scripts
files 'man/*.[137]' | mapfile -t pages

step "clang-format" clang-format --dry-run --Werror "${sources[@]}"
step "shellcheck" shellcheck -x "${scripts[@]}"
step "mypy" mypy --strict --no-warn-unused-ignores --cache-dir build/mypy tools/*.py
step "no compare-and-swap names an order" no_compare_and_swap_names_an_order
step "mandoc" mandoc -T lint -W warning "${pages[@]}"
step "clang with warnings as errors" strict clang CC=clang --disable-static
step "clang-tidy" tidy_all
