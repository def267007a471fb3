#!/usr/bin/env bash
# where threads run and pages lie, in virtual machines with several NUMA nodes
set -euo pipefail
. tools/common.sh

if [ "$(uname -m)" != x86_64 ] || ! command -v apt-get >/dev/null; then
    record SKIP "numa: the guest is made from this machine's programs, and needs Debian on x86_64"
    exit
fi
need_build_tools check qemu-system-x86 busybox-static cpio
work=$top/build/numa
programs=(tests/numa/{plain,static,uneven}.test tests/api/stress.test)

# Unpacked and not installed, so that this machine's own boot is left alone.
fetch_kernel() (
    cd "$work"
    package=$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends: linux-image/ { print $2 }')
    [ -n "$package" ] && apt-get download "$package" || exit
    dpkg-deb --fsys-tarfile "$package"_*.deb | tar -xO --wildcards './boot/vmlinuz-*' >vmlinuz.part &&
        mv vmlinuz.part vmlinuz && rm "$package"_*.deb
)

make_initramfs() {
    local root=$work/root
    rm -rf "$root" && mkdir -p "$root"/{bin,tests}
    cp /bin/busybox "$root/bin/" && ln -s busybox "$root/bin/sh"
    cp tests/numa/guest.sh "$root/init"
    (cd build/default && cp "${programs[@]}" "$root/tests/")
    # Each library goes where the loader finds it here. lull loads libnuma by itself.
    { LD_PRELOAD=libnuma.so.1 ldd "$root"/tests/* 2>/dev/null || true; } | grep -oP '/\S+(?= \(0x)' | sort -u |
        xargs -d '\n' cp -L --parents -t "$root"
    (cd "$root" && find . | cpio --quiet -o -H newc) >"$work/initramfs"
}

# boot MACHINE 'PROGRAM...' QEMU-ARGUMENT...: run the programs there, and record their tests.
boot() {
    local machine=$1 tests=$2 tap=$work/$1.tap memory=() node
    shift 2
    for node in 0 1 2; do memory+=(-object "memory-backend-ram,id=m$node,size=256M"); done
    : >"$tap"
    timeout 300 qemu-system-x86_64 -accel tcg -nodefaults -nic none -display none -no-reboot \
        -smp 4,sockets=4 -m 768M "${memory[@]}" "$@" \
        -serial "file:$work/$machine.console" -serial "file:$tap" \
        -kernel "$work/vmlinuz" -initrd "$work/initramfs" \
        -append "console=ttyS0 quiet panic=-1 mitigations=off numa_balancing=disable \
                 cryptomgr.notests NUMA_TEST_MACHINE=$machine -- $tests" </dev/null || true

    local line program
    while read -r line; do
        case $line in
        program\ *) program=${line#program } ;;
        ok\ *'# SKIP'* | not\ ok\ *) record FAIL "numa: $program ${line#*ok * }" ;;
        ok\ *) record PASS "numa: $program ${line#ok * }" >/dev/null ;;
        status\ *) record FAIL "numa: $program ended with $line" ;;
        1..* | finished) ;;
        *) echo "$line" ;;
        esac
    done < <(tr -d '\r' <"$tap")
    echo "$machine machine: $(grep -c '^ok' "$tap") passed"
    if ! grep -q '^finished' "$tap"; then
        tail -n 30 "$work/$machine.console"
        record FAIL "numa: the $machine machine did not finish"
    fi
    for program in $tests; do
        tr -d '\r' <"$tap" | sed -n "/^program $program\$/,/^program /p" | grep -E '^(not )?ok ' >/dev/null ||
            record FAIL "numa: $program ran no test"
    done
}

mkdir -p "$work"
if [ ! -f "$work/vmlinuz" ] && ! fetch_kernel >/dev/null 2>&1; then
    as_root apt-get update -qq
    quietly fetch_kernel
fi
build default --prefix="$scratch"
quietly make -C build/default -j"$jobs" "${programs[@]}"
make_initramfs

boot plain 'plain.test static.test stress.test' \
    -numa node,memdev=m0,cpus=0-1 -numa node,memdev=m1,cpus=2-3 -numa node,memdev=m2

distances=()
for pair in 0,1,20 0,2,20 0,3,30 1,2,20 1,3,30 2,3,15; do
    IFS=, read -r from to distance <<<"$pair"
    distances+=(-numa "dist,src=$from,dst=$to,val=$distance")
done
boot uneven uneven.test -numa node,memdev=m0,cpus=0 -numa node,memdev=m1,cpus=1 \
    -numa node,memdev=m2,cpus=2 -numa node,cpus=3 "${distances[@]}"
