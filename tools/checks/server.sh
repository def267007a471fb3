#!/usr/bin/env bash
# the cache server against real clients, plain and under the sanitizers
set -euo pipefail
. tools/build-server.sh
need_build_tools check python3 libmemcached-tools
install_scratch

# check_server NAME CFLAGS
check_server() {
    build_server "$1" CFLAGS="$2 -Wall -Wextra -Werror"
    python3 -B tests/server/promises.py "build/server/$1/cache-server" | some |
        while read -r result promise; do record "$result" "server, $1: $promise"; done
}

check_server plain '-O2 -g'
check_server address "$sanitize_address"
LULL_DEBUG=eager check_server eager "$sanitize_address"
check_server thread "$sanitize_thread"
