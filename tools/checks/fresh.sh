#!/usr/bin/env bash
# the README's commands in a minimal Debian root (needs root; not part of CI)
set -euo pipefail
. tools/common.sh
need debootstrap git

# The system's own release and mirror.
# shellcheck disable=SC2016 # these are apt's placeholders
read -r mirror release < <(apt-get indextargets --format '$(REPO_URI) $(RELEASE)' | grep -v -- '-')
root=$(mktemp -d)
trap 'as_root rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"

# The mounts belong to a namespace that ends with the command.
inside() {
    # shellcheck disable=SC2016 # these are the inner shell's
    as_root unshare --mount sh -c 'mount -t proc proc "$0/proc" && mount --rbind /dev "$0/dev" &&
        mount -t sysfs sys "$0/sys" && chroot "$0" sh -c "cd /lull && $1"' "$root" "$1"
}

quietly as_root debootstrap --variant=minbase "$release" "$root" "$mirror"
as_root cp -r /etc/apt/apt.conf.d "$root/etc/apt/"
as_root git clone -q "$top" "$root/lull"

step "./run demo on a new machine" inside "./run demo"
step "./run test on a new machine" inside "./run test"
step "a default install needs no further step" inside "rm -rf build && ./configure && make install &&
    cc tests/consumer/consumer.c \$(pkg-config --cflags --libs lull) && ./a.out"
