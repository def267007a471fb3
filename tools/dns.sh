# shellcheck shell=bash disable=SC2154 # $server_name and reload() are the caller's
# What the checks of Knot and BIND share: a zone, and dnsperf on loopback while it is reloaded.

names=2000
reloads=60
drop_in=$scratch/lib/lull/urcu

# Not under build/, because the path of a control socket has to be short.
work=$(mktemp -d)
server='' client=''
trap 'kill $server $client 2>/dev/null || true; wait; rm -rf "$work"' EXIT
seq -f 'host%g.lull.test A' 0 $((names - 1)) >"$work/queries"

free_port() {
    local port=$((20000 + RANDOM % 10000))
    while grep -qs ":$(printf %04X $port) " /proc/net/{udp,tcp}{,6}; do port=$((port + 1)); done
    echo $port
}

# write_zone SERIAL: every address changes with it.
write_zone() {
    awk -v serial="$1" -v names=$names 'BEGIN {
        print "@ 60 SOA ns admin", serial, "60 60 60 60\n@ 60 NS ns\nns 60 A 127.0.0.1"
        for (i = 0; i < names; i++)
            printf "host%d 60 A 127.%d.%d.%d\n", i, serial % 256, i / 256, i % 256
    }' >"$work/lull.test.zone"
}

await_server() {
    for _ in {1..200}; do
        serves_serial 1 2>/dev/null && return
        sleep 0.1
    done
    cat "$work/server.log"
    die "$server_name did not start"
}

maps_only_the_drop_in() {
    local mapped
    mapped=$(grep -oE '/.*liburcu(-memb)?\.so.*' "/proc/$server/maps" | sort -u)
    echo "$mapped"
    [ "$mapped" = "$(realpath "$drop_in/liburcu.so.8")" ]
}

# dnsperf is left to end by itself, since if interrupted it does not count its unanswered queries as
# lost. So few are outstanding that no socket buffer overflows.
query() { dnsperf -s 127.0.0.1 -p "$port" -d "$work/queries" -c 6 -q 30 -t 10 -l 5; }

reload_under_load() {
    query >>"$work/dnsperf.log" &
    client=$!
    while sleep 0.03; do
        serial=$((serial + 1))
        quietly reload || die "reload $serial failed: $(cat "$work/server.log")"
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
    cat "$work/server.log"
    [ "$(sed -n 's/.*total:.* grace_periods=\([0-9]*\).*/\1/p' "$work/server.log")" -ge "$loaded_reloads" ]
}

# The checks themselves, on a server that has been started. stop_server() asks it to end.
check_under_reloads() {
    step "$server_name has loaded the drop-in in place of liburcu" maps_only_the_drop_in
    serial=1 loaded_reloads=0
    for _ in {1..20}; do
        reload_under_load
        ((loaded_reloads < reloads)) || break
    done
    echo "$loaded_reloads reloads under load"
    step "$server_name reloads its zone $reloads times under load" test $loaded_reloads -ge $reloads
    step "$server_name loses no query and gives no error" answered_everything
    grep -E 'Queries (completed|lost)' "$work/dnsperf.log" || true

    local result=PASS
    stop_server >/dev/null || kill "$server" || true
    wait "$server" || result=FAIL
    server=''
    record $result "$server_name stops cleanly"
    step "$server_name had a grace period of lull's for every reload" waited_in_lull
    grep 'total:' "$work/server.log" || true
}
