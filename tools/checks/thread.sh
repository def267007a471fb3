#!/usr/bin/env bash
# the test suite under ThreadSanitizer
set -euo pipefail
. tools/common.sh
need_build_tools check g++ liburcu-dev

build thread --disable-static CFLAGS="$sanitize_thread"
make_check thread
