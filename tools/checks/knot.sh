#!/usr/bin/env bash
# Debian's own knotd on the drop-in liburcu, answering dnsperf on loopback while its zone reloads
set -euo pipefail
. tools/common.sh
need_build_tools knot dnsperf
PATH=$PATH:/usr/sbin
names=2000
reloads=60

if ! readelf -d "$(command -v knotd)" | grep -q 'liburcu\.so\.8'; then
    record SKIP "knot: this knotd does not use liburcu.so.8"
    exit
fi
install_scratch
unset LD_LIBRARY_PATH
drop_in=$scratch/lib/lull/urcu

# Not under build/, because the path of a control socket has to be short.
work=$(mktemp -d)
server='' client=''
trap 'kill $server $client 2>/dev/null || true; wait; rm -rf "$work"' EXIT

control() { knotc -s "$work/knot.sock" -t 20 "$@"; }

# write_zone SERIAL: every address changes with it.
write_zone() {
    awk -v serial="$1" -v names=$names 'BEGIN {
        print "@ 60 SOA ns admin", serial, "60 60 60 60\n@ 60 NS ns\nns 60 A 127.0.0.1"
        for (i = 0; i < names; i++)
            printf "host%d 60 A 127.%d.%d.%d\n", i, serial % 256, i / 256, i % 256
    }' >"$work/lull.test.zone"
}

start_server() {
    port=$((20000 + RANDOM % 10000))
    while grep -qs ":$(printf %04X $port) " /proc/net/{udp,tcp}{,6}; do port=$((port + 1)); done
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
        knotd -c "$work/knot.conf" >"$work/knotd.log" 2>&1 &
    server=$!
    for _ in {1..200}; do
        serves_serial 1 2>/dev/null && return
        sleep 0.1
    done
    cat "$work/knotd.log"
    die "knotd did not start"
}

serves_serial() { [[ $(control zone-status lull.test +serial) == *"serial: $1" ]]; }

maps_only_the_drop_in() {
    local mapped
    mapped=$(grep -o '/.*liburcu.*' "/proc/$server/maps" | sort -u)
    echo "$mapped"
    [ "$mapped" = "$(realpath "$drop_in/liburcu.so.8")" ]
}

# Every tenth time the configuration too, which knotd also replaces under RCU.
reload() {
    write_zone $serial
    control -b zone-reload lull.test && serves_serial $serial || return
    ((serial % 10)) || control reload
}

# dnsperf is left to end by itself, since if interrupted it does not count its unanswered queries as
# lost. So few are outstanding that no socket buffer overflows.
reload_under_load() {
    dnsperf -s 127.0.0.1 -p "$port" -d "$work/queries" -c 6 -q 30 -t 10 -l 5 >>"$work/dnsperf.log" &
    client=$!
    while sleep 0.03; do
        serial=$((serial + 1))
        quietly reload || die "reload $serial failed: $(cat "$work/knotd.log")"
        kill -0 "$client" 2>/dev/null || break
        loaded_reloads=$((loaded_reloads + 1))
    done
    wait "$client"
    client=''
}

answered_everything() {
    cat "$work/dnsperf.log"
    awk '/Queries sent:/ { sent += $3 } /Response codes: +NOERROR/ { good += $4 }
         END { exit !(sent >= 1000 && good == sent) }' "$work/dnsperf.log"
}

waited_in_lull() {
    cat "$work/knotd.log"
    [ "$(sed -n 's/.*total:.* grace_periods=\([0-9]*\).*/\1/p' "$work/knotd.log")" -ge $loaded_reloads ]
}

write_zone 1
seq -f 'host%g.lull.test A' 0 $((names - 1)) >"$work/queries"
start_server
step "knot: knotd has loaded the drop-in and no other liburcu" maps_only_the_drop_in

serial=1 loaded_reloads=0
for _ in {1..20}; do
    reload_under_load
    ((loaded_reloads < reloads)) || break
done
echo "$loaded_reloads reloads under load"
step "knot: the zone is reloaded $reloads times under load" test $loaded_reloads -ge $reloads
step "knot: dnsperf loses no query and gets no error" answered_everything
grep -E 'Queries (completed|lost)' "$work/dnsperf.log" || true

control stop >/dev/null || kill "$server" || true
if wait "$server"; then result=PASS; else result=FAIL; fi
server=''
record $result "knot: knotd stops cleanly"
step "knot: lull made a grace period for every reload" waited_in_lull
grep 'total:' "$work/knotd.log" || true
