# shellcheck shell=bash
# Build examples/cache-server as a user would: against an installed lull, through pkg-config.
. tools/common.sh

# build_server NAME [MAKE ARGUMENT...]: make build/server/NAME/cache-server, after install_scratch.
build_server() {
    local dir=build/server/$1
    shift
    mkdir -p "$dir" && quietly make -B -C "$dir" -f "$top/examples/cache-server/Makefile" "$@"
}
