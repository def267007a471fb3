#!/usr/bin/env bash
# usage: tools/mutate.sh [--check] [PATTERN...]
#
# Break a copy of the library in each way that tools/mutants.txt lists, or in those whose names
# match a pattern, and print a table of what catches each. Fails if a mutant survives or no longer
# applies. --check only sees that they apply.
#
#   MUTATE_BUILD   a configured build folder to take flags from, in place of build/default
#   MUTATE_WITH    catchers to try in place of the listed ones
#   MUTATE_RUNS    how many seeds a scenario of the simulator gets (10000)
#   MUTATE_PREFIX  a command, such as nice, to put before each build and test
set -euo pipefail
cd "$(dirname "$0")/.."
. tools/common.sh

only_check=false
[ "${1:-}" = --check ] && only_check=true && shift
patterns=("${@:-*}")
read -ra prefix <<<"${MUTATE_PREFIX:-}"
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
declare -A sound # the tests that have passed on the real code
selected=0
survivors=0
ulimit -c 0

prepare_copy() {
    if [ -z "${MUTATE_BUILD:-}" ]; then
        need_build_tools check clang binutils
        build default --prefix="$scratch"
    fi
    local built
    built=$(realpath "${MUTATE_BUILD:-build/default}")
    cp -r arch kernel-shims lib tests "$copy"
    make -s -C "$built" -f Makefile -f - -o Makefile flags top_srcdir=. top_builddir="$built" \
        >"$copy/flags.mk" <<'EOF'
$(info CC = $(CC))
$(info FLAGS = $(DEFS) $(AM_CPPFLAGS) $(AM_CFLAGS))
$(info LIBS = $(lib_libcore_la_LIBADD) $(CHECK_LIBS) -lrt)
$(info LIBRARY_SOURCES = $(lib_libcore_la_SOURCES))
$(info HARNESS_SOURCES = $(tests_harness_libharness_la_SOURCES))
$(info TORTURE_SOURCES = $(tests_torture_torture_test_SOURCES))
$(info TORTURE_FLAGS = $(filter -Wl%,$(tests_torture_torture_test_LDFLAGS)))
$(info NO_MEMORY_FLAGS = $(filter -Wl%,$(tests_reclaim_no_memory_test_LDFLAGS)))
flags: ;
EOF
}

# Print $file with the first $old after $anchor replaced by $new. What is sought first is unique.
mutated() {
    local text sought=${anchor:-$old} before
    text=$(<"$file")
    before=${text%%"$sought"*}
    [[ $text == *"$sought"* && ${text:${#before}+1} != *"$sought"* ]] ||
        die "$name no longer applies: $file does not have exactly one '$sought'"
    text=${text:${#before}}
    [[ $text == *"$old"* ]] || die "$name no longer applies: $file has no '$old' after '$anchor'"
    printf '%s\n' "$before${text%%"$old"*}$new${text#*"$old"}"
}

passes() {
    local build run
    case $1 in
    simulate:*)
        build=(-f tests/simulator/simulator.mk WARNINGS=-w)
        run=(build/simulator/simulate --runs "${MUTATE_RUNS:-10000}" "${1#*:}")
        ;;
    torture) run=(tests/torture.test --seconds 10 --patience 15) ;;&
    *:*) run=("tests/${1%%:*}.test" "${1#*:}") ;;&
    *) build=(-f "$top/tools/mutate.mk" "${run[0]}") ;;
    esac
    quietly "${prefix[@]}" make -C "$copy" -j"$jobs" "${build[@]}" || die "$name does not build"
    { "${prefix[@]}" "$copy/${run[0]}" "${run[@]:1}"; } >"$copy/out" 2>&1
}

catches() {
    local caught=0 seeds
    mutated >"$copy/$file"
    passes "$1" && caught=1
    cp "$file" "$copy/$file"
    if [ $caught = 0 ] && [ -z "${sound[$1]:-}" ]; then
        # On the real code, a scenario gets as many seeds as it took to fail.
        seeds=$(sed -n 's/^FAIL: .* with seed \([0-9]*\)$/\1/p' "$copy/out" | tail -n 1)
        MUTATE_RUNS=${seeds:-${MUTATE_RUNS:-}} passes "$1" || die "$1 fails on the real code: $(cat "$copy/out")"
        sound[$1]=yes
    fi
    return $caught
}

check_mutant() { mutated >/dev/null; }

try_mutant() {
    local catcher
    for catcher in ${MUTATE_WITH:-$catchers}; do
        catches "$catcher" || continue
        echo "| $name | \`$file\` | \`$catcher\` |"
        return
    done
    echo "| $name | \`$file\` | SURVIVED |"
    survivors=$((survivors + 1))
}

# each_mutant FUNCTION: call it with name, file, catchers, anchor, old and new set.
each_mutant() {
    local line pattern name=
    while IFS= read -r line <&3; do
        case $line in
        '#'*) ;;
        '@ '*) anchor=${line:2} ;;
        '- '*) old+=${old:+$'\n'}${line:2} ;;
        '+ '*) new+=${new:+$'\n'}${line:2} ;;
        ?*) read -r name file catchers <<<"$line" && anchor='' old='' new='' ;;
        *)
            for pattern in "${patterns[@]}"; do
                # shellcheck disable=SC2053 # it is a pattern
                [[ $name && $name == $pattern ]] || continue
                selected=$((selected + 1))
                "$1"
                break
            done
            name=
            ;;
        esac
    done 3< <(cat tools/mutants.txt && echo)
}

each_mutant check_mutant
[ $selected != 0 ] || die "no mutant matches; tools/mutants.txt has their names"
$only_check && exit
prepare_copy
printf '| Mutant | File | Caught by |\n|---|---|---|\n'
each_mutant try_mutant
[ $survivors = 0 ] || die "$survivors survived"
