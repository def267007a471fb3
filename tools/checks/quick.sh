#!/usr/bin/env bash
# what ./run test runs
set -euo pipefail
. tools/common.sh
need_build_tools check

build default --prefix="$scratch"
make_check default
build address CFLAGS="$sanitize_address"
make_check address
