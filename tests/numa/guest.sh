#!/bin/sh
# The guest's /init and, under other names, the commands with which the tests reshape the machine.
set -eu
[ -n "${NUMA_TEST_MACHINE:-}" ] || { echo "$0 is for the guests of ./run check numa" >&2 && exit 1; }
nodes=/sys/devices/system/node

case ${0##*/} in
init) # PROGRAM...: print each one's TAP on the second serial port, and switch off
    /bin/busybox --install -s /bin
    mkdir -p /proc /sys /dev /tmp /cgroup
    mount -t proc proc /proc
    mount -t sysfs sysfs /sys
    mount -t devtmpfs dev /dev
    mount -t cgroup2 cgroup /cgroup
    echo +cpuset >/cgroup/cgroup.subtree_control
    for name in set-cpu enter-cpuset hiding without-node; do ln -s /init /bin/$name; done
    [ "$NUMA_TEST_MACHINE" = plain ] || set-cpu 1 offline
    for program; do
        echo "program $program"
        "/tests/$program" || echo "status $?"
    done >/dev/ttyS1 2>&1
    echo finished >/dev/ttyS1
    poweroff -f
    ;;
set-cpu) # CPU online|offline
    if [ "$2" = online ]; then echo 1; else echo 0; fi >"/sys/devices/system/cpu/cpu$1/online"
    ;;
enter-cpuset) # PID CPUS NODES
    mkdir "/cgroup/$1"
    echo "$2" >"/cgroup/$1/cpuset.cpus"
    echo "$3" >"/cgroup/$1/cpuset.mems"
    echo "$1" >"/cgroup/$1/cgroup.procs"
    ;;
hiding) # FOLDER COMMAND...
    # shellcheck disable=SC2016
    exec unshare -m sh -ec 'mount -t tmpfs none "$0"; exec "$@"' "$@"
    ;;
without-node) # NODE COMMAND...
    copy=$(mktemp -d)
    for node in "$nodes"/node[0-9]*; do
        mkdir "$copy/${node##*/}"
        cat "$node/cpumap" >"$copy/${node##*/}/cpumap"
        cat "$node/meminfo" >"$copy/${node##*/}/meminfo"
    done
    cat "$nodes/online" >"$copy/online"
    rm -r "$copy/node$1"
    shift
    exec unshare -m sh -ec "mount --bind $copy $nodes; exec \"\$@\"" sh "$@"
    ;;
esac
