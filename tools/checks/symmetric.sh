#!/usr/bin/env bash
# the core tests on the build with ordinary fences, without libnuma or liburing
set -euo pipefail
. tools/common.sh
need_build_tools check

build symmetric --disable-static --enable-symmetric-fences --without-numa --without-uring
make_check symmetric TESTS="$(echo tests/{base/fence,rcu/rcu,hazptr/hazptr,api/stress,base/sandbox}.test)"
step "the symmetric library has a soname of its own" \
    sh -c 'readelf -d build/symmetric/lib/.libs/liblull.so | grep -F "[liblull-symmetric.so.0]"'
