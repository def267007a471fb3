#!/usr/bin/env bash
# Debian's own knotd on the drop-in liburcu, answering dnsperf on loopback while its zone reloads
set -euo pipefail
. tools/common.sh
need_build_tools knot dnsperf
PATH=$PATH:/usr/sbin

needed=$(readelf -d "$(command -v knotd)")
if [[ $needed != *liburcu.so.8* ]]; then
    record SKIP "knot: this knotd does not use liburcu.so.8"
    exit
fi
install_scratch
unset LD_LIBRARY_PATH
server_name=knotd
. tools/dns.sh

control() { knotc -s "$work/knot.sock" -t 20 "$@"; }
stop_server() { control stop; }
serves_serial() { [[ $(control zone-status lull.test +serial) == *"serial: $1" ]]; }

start_server() {
    port=$(free_port)
    write_zone 1
    cat >"$work/knot.conf" <<EOF
server:
    rundir: $work
    listen: 127.0.0.1@$port
    udp-workers: 3
    tcp-workers: 1
    background-workers: 2
database:
    storage: $work
log:
  - target: stderr
    any: warning
zone:
  - domain: lull.test
    storage: $work
    journal-content: none
    zonefile-sync: -1
EOF
    # glibc scribbles on what is freed, so that a zone which is freed early gives wrong answers.
    LD_LIBRARY_PATH=$drop_in LULL_STATS=on MALLOC_PERTURB_=165 \
        knotd -c "$work/knot.conf" >"$work/server.log" 2>&1 &
    server=$!
    await_server
}

# Every tenth time the configuration too, which knotd also replaces under RCU.
reload() {
    write_zone $serial
    control -b zone-reload lull.test && serves_serial $serial || return
    ((serial % 10)) || control reload
}

start_server
check_under_reloads
