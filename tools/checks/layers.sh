#!/usr/bin/env bash
# the library's files call downwards only
set -euo pipefail
. tools/common.sh
need_build_tools check

# From the bottom. Folders with the same number may not call one another.
layers='kernel-shims=0 arch=0 lib/base=1 lib/thread=2 lib/rcu=3 lib/hazptr=3 lib/reclaim=4
        lib/api=5 lib/containers=6 lib/values=6 lib/uring=7 lib/urcu=7 lib=7'

# Print "source type name" for each symbol of each source file, which must have been compiled.
symbols() {
    local source object
    find lib arch/"$(uname -m)" kernel-shims -name '*.c' | some | while read -r source; do
        for object in build/default/"${source%/*}"/.libs/{,*-}"$(basename "$source" .c)".o; do
            [ ! -f "$object" ] || echo "$object"
        done | some | xargs nm -gA | awk -v file="$source" '{ print file, $(NF - 1), $NF }' ||
            die "cannot read the object of $source"
    done
}

# Print "caller callee" for each pair of source files, from the symbols in their objects.
calls() {
    symbols | awk '
        $2 == "U" { wanted[$1, $3] }
        $2 ~ /[TDBR]/ { home[$3] = $1 }
        END {
            for (key in wanted) {
                split(key, part, SUBSEP)
                if (part[2] in home)
                    print part[1], home[part[2]]
            }
        }' | some | sort -u
}

only_downwards() {
    awk -v layers="$layers" '
        function folder(file) { sub(/\/[^\/]*$/, "", file); sub(/^arch.*/, "arch", file); return file }
        BEGIN { for (n = split(layers, each); n; n--) { split(each[n], pair, "="); height[pair[1]] = pair[2] } }
        !(folder($1) in height) { print $1 " is in no layer"; wrong = 1 }
        folder($1) != folder($2) && height[folder($1)] <= height[folder($2)] {
            print $1 " calls " $2
            wrong = 1
        }
        END { exit wrong }' build/calls
}

# A circle that spans folders has a call that goes upwards, so only the size is left to check.
only_small_circles() {
    awk '
        { reaches[$1, $2]; files[$1]; files[$2] }
        END {
            for (via in files) for (from in files) if ((from, via) in reaches)
                for (to in files) if ((via, to) in reaches) reaches[from, to]
            for (file in files) {
                circle = ""
                for (other in files)
                    if ((file, other) in reaches && (other, file) in reaches) circle = circle " " other
                if (split(circle, members) > 3) { print "a circle:" circle; exit 1 }
            }
        }' build/calls
}

only_shims_call_linux() {
    local calls='syscall|sched_[a-z]+|nanosleep|pthread_[gs]etaffinity_np|sysconf|stderr'
    symbols | none -E "^lib/[^ ]+ U ($calls)$"
}

build default --prefix="$scratch"
calls >build/calls
step "no file calls a layer above or beside its own" only_downwards
step "only kernel-shims/ makes raw system calls, or writes to stderr" only_shims_call_linux
step "no circle of calls has more than three files" only_small_circles
