#!/bin/sh
# usage: module-version.sh PKG-CONFIG
#
# Print the version of liburcu that lull's flavours and the installed liburcu's other headers make
# up together. lull has the calls of 0.13 to 0.15, and no module in place of liburcu-cds.
pkg_config=${1:-pkg-config}

if $pkg_config --atleast-version=0.16 liburcu-cds 2>/dev/null; then
    echo 0.15.0
elif $pkg_config --atleast-version=0.13 liburcu-cds 2>/dev/null; then
    $pkg_config --modversion liburcu-cds
else
    echo 0.13.0
fi
