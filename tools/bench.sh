# shellcheck shell=bash disable=SC2154 # $top, $jobs and $scratch are common.sh's
# Building the benchmarks, for ./run bench and its check.
. tools/folly.sh

# shellcheck disable=SC2034 # for the scripts that include this
bench_programs=$top/build/default/bench-build

# With today's lull, in $bench_programs. $bench_werror can make warnings errors.
build_bench() {
    need_build_tools g++ liburcu-dev libck-dev libxenium-dev libjemalloc2 libmimalloc2.0 \
        libtbb-dev libconcurrentqueue-dev libcuckoo-dev
    find_folly || echo "folly's rows will be skipped, because $no_folly."
    build default --prefix="$scratch" &&
        quietly make -C build/default -j"$jobs" bench-programs WERROR="${bench_werror:-}"
}

# install_commit COMMIT FOLDER: unpack it there, and install it in FOLDER/prefix.
install_commit() (
    rm -rf "$2" && mkdir -p "$2" && git archive "$1" | tar -x -C "$2" && cd "$2" &&
        ./bootstrap && ./configure --prefix="$2/prefix" --disable-static --without-check &&
        make -j"$jobs" install && touch installed
)

# build_earlier_bench COMMIT: today's benchmarks with that commit's headers and library, so that
# its inline code is measured too. Sets $earlier_programs to their folder.
build_earlier_bench() {
    local commit folder
    commit=$(git rev-parse -q --short --verify "$1^{commit}") || die "git has no commit '$1'"
    folder=$top/build/bench-$commit
    earlier_programs=$folder/bench-build
    [ -e "$folder/installed" ] || quietly install_commit "$commit" "$folder" || return
    mkdir -p "$earlier_programs"
    quietly make -C "$earlier_programs" -f "$top/bench/bench.mk" -j"$jobs" \
        LULL_CFLAGS="-I$folder/prefix/include" \
        LULL_LIBS="-L$folder/prefix/lib -llull -Wl,-rpath,$folder/prefix/lib"
}
