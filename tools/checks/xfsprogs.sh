#!/usr/bin/env bash
# rebuild Debian's xfsprogs, which inlines liburcu's readers, on lull, and repair an image with it
set -euo pipefail
. tools/common.sh
. tools/debian.sh
. tools/rebuild.sh
need_build_tools dpkg-dev gettext liburcu-dev libinih-dev uuid-dev libblkid-dev

work=$top/build/xfsprogs
rm -rf "$work" && mkdir -p "$work"
if ! use_archive deb-src; then
    record SKIP "xfsprogs: this machine's Debian archive offers no sources"
    exit
fi
install_scratch
cd "$work"
quietly private_apt source xfsprogs
cd xfsprogs-*/

rebuild() {
    use_rebuild_recipe
    OPTIMIZER=-O1 ./configure --disable-gettext --disable-scrub --disable-lto &&
        make headers && make -j"$jobs" mkfs db repair
}

# Several threads mend an inode's link count, and the next run finds nothing wrong.
repairs() {
    local image=$work/image root
    truncate -s 4G "$image" && mkfs/mkfs.xfs -q -d agcount=16 "$image" || return
    root=$(db/xfs_db -c 'sb 0' -c 'print rootino' "$image") &&
        db/xfs_db -x -c "inode ${root##* }" -c 'write -d core.nlinkv2 9' "$image" &&
        ! repair/xfs_repair -n -f "$image" &&
        repair/xfs_repair -f -o ag_stride=2 "$image" && repair/xfs_repair -n -f "$image"
}

step "xfsprogs builds with no change to its source" rebuild
step "xfs_repair has lull's inlined readers and no liburcu" is_rebuilt repair/xfs_repair
step "it repairs an image" repairs
