#!/usr/bin/env bash
# rebuild Debian's multipath-tools and lttng-tools on lull, and run their unit tests
set -euo pipefail
. tools/common.sh
. tools/debian.sh
. tools/rebuild.sh
need_build_tools dpkg-dev g++ liburcu-dev \
    libaio-dev libcmocka-dev libdevmapper-dev libedit-dev libjson-c-dev libmount-dev libudev-dev \
    libsystemd-dev bison flex liblttng-ust-dev libpopt-dev libxml2-dev uuid-dev

work=$top/build/daemons
rm -rf "$work" && mkdir -p "$work"
if ! use_archive deb-src; then
    record SKIP "multipath-tools and lttng-tools: this machine's Debian archive offers no sources"
    exit
fi
install_scratch
cd "$work"
quietly private_apt source multipath-tools ltt-control
use_rebuild_recipe

# Its own recipe for running a test would drop our LD_LIBRARY_PATH.
multipath_test() {
    make "$1-test" lib/libchecktur.so
    LD_LIBRARY_PATH=$PWD:$PWD/../libmultipath:$PWD/../libmpathutil:$PWD/../libmpathcmd:$LD_LIBRARY_PATH \
        "./$1-test"
}

cd "$work"/multipath-tools-*/
step "multipath-tools builds with no change to its source" make -j"$jobs"
LD_LIBRARY_PATH=libmultipath:libmpathutil:libmpathcmd:libmpathpersist:$LD_LIBRARY_PATH \
    step "multipathd has lull's inlined readers and no liburcu" is_rebuilt multipathd/multipathd
cd tests
# shellcheck disable=SC2016 # that is make's variable
make -s -f Makefile -f - names <<<'names: ; @echo $(TESTS)' | some | read -ra names
for name in "${names[@]}"; do
    step "multipath-tools: $name" multipath_test "$name"
done

build_lttng() { ./configure --disable-man-pages CFLAGS=-O1 CXXFLAGS=-O1 && make -j"$jobs"; }

cd "$work"/ltt-control-*/
step "lttng-tools builds with no change to its source" build_lttng
LD_LIBRARY_PATH=src/lib/lttng-ctl/.libs:$LD_LIBRARY_PATH \
    step "lttng-sessiond has lull's inlined readers and no liburcu" \
    is_rebuilt src/bin/lttng-sessiond/.libs/lttng-sessiond
step "lttng-tools: its unit tests" make -C tests/unit check
