#!/usr/bin/env bash
# The cache server's two long runs, both on loopback.
set -euo pipefail
cd "$(dirname "$0")/../.."
. tools/build-server.sh

case ${1:-} in
soak) need_build_tools check python3 ;;
compare) need_build_tools check python3 libmemcached-tools memcached ;;
*) die "usage: $0 soak [SECONDS] | compare [SECONDS]" ;;
esac
install_scratch
build_server plain
exec python3 -B "tests/server/$1.py" build/server/plain/cache-server "${@:2}"
