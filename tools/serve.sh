#!/usr/bin/env bash
# Build the cache server and start it with these arguments.
set -euo pipefail
cd "$(dirname "$0")/.."
. tools/build-server.sh

need_build_tools check
install_scratch
build_server plain
exec build/server/plain/cache-server "$@"
