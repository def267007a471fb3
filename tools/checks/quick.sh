#!/usr/bin/env bash
# what ./run test runs
set -euo pipefail
. tools/common.sh
need_build_tools check g++ liburcu-dev

build default --prefix="$scratch"
make_check default
build_address
make_check address
