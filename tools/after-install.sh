#!/bin/sh
# After `make install` into LIBDIR: make the library findable, or say which step would.
set -eu
libdir=$1
PATH=$PATH:/sbin:/usr/sbin

searched_by_loader() {
    ldconfig -vNX 2>/dev/null | sed -n 's/^\(\/[^:]*\):.*/\1/p' | grep -Fqx "$libdir"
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
