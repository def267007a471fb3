#!/bin/sh
# After `make install` into LIBDIR: make the library findable, or say which step would.
set -eu
libdir=$1
PATH=$PATH:/sbin:/usr/sbin

# ldconfig lists each folder under one of its names: /lib for /usr/lib, where /usr is merged.
searched_by_loader() {
    ldconfig -vNX 2>/dev/null | sed -n 's/^\(\/[^:]*\):.*/\1/p' |
        while read -r folder; do realpath "$folder"; done | grep -Fqx "$(realpath "$libdir")"
}

if ! searched_by_loader; then
    echo "lull: to run programs, first: export LD_LIBRARY_PATH=$libdir"
elif ! ldconfig 2>/dev/null; then
    echo "lull: to run programs, first run ldconfig as root"
fi
if ! pkg-config --variable=pc_path pkg-config 2>/dev/null | tr : '\n' |
    grep -Fqx "$libdir/pkgconfig"; then
    echo "lull: to compile programs, first: export PKG_CONFIG_PATH=$libdir/pkgconfig"
fi
