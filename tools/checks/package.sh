#!/usr/bin/env bash
# make distcheck; consumers of installs from the tarball and a git clone, and of the source
set -euo pipefail
. tools/common.sh
need_build_tools check git g++ cmake meson ninja-build dpkg-dev

work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT
consumer=$top/tests/consumer

consumers_work() {
    ./c-lull && ./c-static && ./cxx-lull && ./cxx-static && readelf -d c-static cxx-static | none liblull
}

# consume PREFIX [PKG-CONFIG OPTION]: by pkg-config and CMake, shared and static, in C and C++.
consume() (
    export PKG_CONFIG_PATH=$1/lib/pkgconfig LD_LIBRARY_PATH=$1/lib
    cd "$(mktemp -d -p "$work")" || exit
    for static in '' -static; do
        read -ra flags < <(pkg-config "${@:2}" ${static:+--static} --cflags --libs lull)
        cc $static "$consumer/consumer.c" "${flags[@]}" && ./a.out || exit
        read -ra flags < <(pkg-config "${@:2}" ${static:+--static} --cflags --libs lull-cxx)
        c++ -std=c++20 $static "$consumer/consumer.cpp" "${flags[@]}" && ./a.out || exit
    done
    unset LD_LIBRARY_PATH
    cmake -DCMAKE_PREFIX_PATH="$1" "$consumer" && make -j"$jobs" && consumers_work
)

consume_moved() { mv "$1" "$1-moved" && consume "$1-moved" --define-prefix; }

without_autotools() {
    local absent tool
    absent=$(mktemp -d -p "$work")
    for tool in aclocal automake autoconf autoreconf libtoolize pkg-config "$@"; do
        ln -s /bin/false "$absent/$tool"
    done
    export PATH=$absent:$PATH
}

fetch_content() (
    mkdir "$work/fetched" && cd "$work/fetched" && without_autotools || exit
    cmake -G Ninja -DGIT_URL="file://$top" -DGIT_TAG="$(git -C "$top" rev-parse HEAD)" "$consumer" &&
        ninja && consumers_work && ./c-uring
)

exports() { readelf -d "$1" | grep -o 'soname.*\|NODELETE' && nm -D --defined-only "$1" | cut -d' ' -f2- | some; }

both_builds_export_the_same() {
    local library by_autotools by_cmake
    for library in lib/.libs/liblull.so lib/uring/.libs/liblull-uring.so; do
        by_autotools=$(exports "build/default/$library")
        by_cmake=$(exports "$work/fetched/_deps/lull-build/${library##*/}")
        diff <(echo "$by_autotools") <(echo "$by_cmake")
    done
}

meson_subproject() (
    cp -r "$consumer" "$work/meson" && cd "$work/meson" && git clone -q "file://$top" subprojects/lull &&
        meson setup build && cd build && ninja && consumers_work
)

stays_mapped() { readelf -d "$1" | grep NODELETE; }

# nodelete_has_a_switch PREFIX: it is on unless turned off, and always for the static library.
nodelete_has_a_switch() (
    flags() { PKG_CONFIG_PATH=$1/lib/pkgconfig pkg-config "${@:2}" --libs lull-cxx; }
    cd "$(mktemp -d -p "$work")" || exit
    flags "$1" | grep nodelete &&
        flags "$1" --define-variable=nodelete= | none nodelete &&
        flags "$1" --define-variable=nodelete= --static | grep nodelete &&
        cmake -DCMAKE_PREFIX_PATH="$1" "$consumer" && make plugin-lull &&
        stays_mapped libplugin-lull.so &&
        cmake -Dlull_NODELETE=OFF . && make plugin-lull plugin-static &&
        readelf -d libplugin-lull.so | none NODELETE && stays_mapped libplugin-static.so
)

# The tools that a user of the tarball need not have are replaced by ones that fail.
install_tarball() (
    cd "$work" && tar xf "$top"/build/default/lull-*.tar.gz && cd lull-* || exit
    without_autotools c++ g++ clang++
    ./configure --prefix="$work/tarball" && make -j"$jobs" install
)

# As a distribution would build it: hardened, with LTO, through DESTDIR.
install_clone() (
    git clone -q "file://$top" "$work/src" && cd "$work/src" && ./bootstrap || exit
    settings=$(DEB_BUILD_MAINT_OPTIONS='hardening=+all optimize=+lto' dpkg-buildflags --export=sh | some)
    eval "$settings"
    ./configure --prefix="$work/clone" && make -j"$jobs" install DESTDIR="$work/stage" &&
        mv "$work/stage$work/clone" "$work/clone" && git status --porcelain --branch | none -v '^## '
)

# Everything that git has, but for its own files and CI's, is in the tarball.
tarball_is_complete() {
    local packed
    packed=$(tar tf build/default/lull-*.tar.gz | cut -d/ -f2- | some)
    git ls-files | grep -v '^\.ci/\|^\.gitignore' | none -vxF "$packed"
}

names_the_missing_package() (
    cd "$(mktemp -d -p "$work")" && ! ac_cv_header_numa_h=no "$top/configure" 2>errors &&
        grep libnuma-dev errors
)

# With a stand-in for ldconfig that knows usr/lib only as lib, as where /usr is merged.
advises_only_for_unsearched_folders() (
    cd "$(mktemp -d -p "$work")" && mkdir -p usr/lib opt && ln -s usr/lib lib || exit
    printf '#!/bin/sh\necho "%s/lib:"\n' "$PWD" >ldconfig && chmod +x ldconfig || exit
    advice() { PATH=$PWD:/usr/bin:/bin sh "$top/tools/after-install.sh" "$PWD/$1"; }
    for_unsearched=$(advice opt)
    for_searched=$(advice usr/lib)
    [[ $for_unsearched == *LD_LIBRARY_PATH* && $for_searched != *LD_LIBRARY_PATH* ]]
)

build default --prefix="$scratch"
# Other checks run the whole suite. Here it only has to build, and some of it to run.
step "make distcheck" make -C build/default -j"$jobs" distcheck \
    DISTCHECK_CONFIGURE_FLAGS="--disable-static CFLAGS=-O0 CXXFLAGS=-O0" TESTS=tests/rcu/rcu.test
step "the tarball is complete" tarball_is_complete
step "the tarball installs without autotools, Check or C++" install_tarball
step "consumers of the tarball" consume "$work/tarball"
step "a consumer can turn nodelete off" nodelete_has_a_switch "$work/tarball"
step "a clone installs with a distribution's flags" install_clone
step "consumers of the clone's install, once it has been moved" consume_moved "$work/clone"
step "FetchContent builds lull without autotools" fetch_content
step "both builds export the same names" both_builds_export_the_same
step "Meson's CMake module builds lull" meson_subproject
step "an install asks for LD_LIBRARY_PATH only if it is needed" advises_only_for_unsearched_folders
step "configure names a missing package" names_the_missing_package
