#!/usr/bin/env bash
# Debian's named 9.20 on the drop-in liburcu, under dnsperf, reloads and updates; BIND_COMPARE=1 times it
set -euo pipefail
. tools/common.sh
. tools/debian.sh
need_build_tools dnsperf liburcu8 libcap2 libedit2 libfstrm0 libgssapi-krb5-2 libidn2-0 libjemalloc2 \
    libjson-c5 liblmdb0 libmaxminddb0 libnghttp2-14 libprotobuf-c1 libssl3 libuv1 libxml2

# It is unpacked and not installed, so that no service starts and the machine's own BIND stays.
root=$top/build/bind
if ! use_archive deb -backports; then
    record SKIP "named: this machine's Debian archive offers no backports"
    exit
fi
rm -rf "$root" && mkdir -p "$root"
if ! (cd "$root" && private_apt download {bind9,bind9-libs,bind9-utils,bind9-dnsutils}/"$suite"); then
    record SKIP "named: $suite does not offer BIND"
    exit
fi
for package in "$root"/*.deb; do dpkg -x "$package" "$root"; done

install_scratch
server_name=named
. tools/dns.sh
libraries=$(dirname "$root"/usr/lib/*/libisc-*.so)
export LD_LIBRARY_PATH=$libraries PATH=$root/usr/sbin:$root/usr/bin:$PATH

control() { rndc -s 127.0.0.1 -p "$control_port" -k "$work/key" "$@"; }
stop_server() { control stop; }
answer() { dig @127.0.0.1 -p "$port" +short +norecurse +tries=1 "$@"; }
serves_serial() { [[ $(answer lull.test SOA) == *" $1 60 60 60 60" ]]; }

# start_server LIBRARY_PATH THREADS: it asks nobody anything, and listens only on loopback.
start_server() {
    port=$(free_port) control_port=$port
    while [ "$control_port" = "$port" ]; do control_port=$(free_port); done
    rm -f "$work"/*.jnl
    write_zone 1
    echo "key control { algorithm hmac-sha256; secret \"$(head -c 32 /dev/urandom | base64)\"; };" \
        >"$work/key"
    cat >"$work/named.conf" <<EOF
include "$work/key";
controls { inet 127.0.0.1 port $control_port allow { 127.0.0.1; } keys { control; }; };
options {
    directory "$work";
    pid-file none;
    session-keyfile none;
    listen-on port $port { 127.0.0.1; };
    listen-on-v6 { none; };
    recursion no;
    notify no;
    dnssec-validation no;
};
zone "lull.test" { type primary; file "lull.test.zone"; allow-update { 127.0.0.1; }; };
EOF
    # jemalloc scribbles on what is freed, so that a zone which is freed early gives wrong answers.
    LD_LIBRARY_PATH=$1 LULL_STATS=on MALLOC_CONF=${scribble:+junk:free} \
        named -g -4 -n "$2" -c "$work/named.conf" >"$work/server.log" 2>&1 &
    server=$!
    await_server
}

soon() {
    for _ in {1..1000}; do
        "$@" && return
        sleep 0.01
    done
    return 1
}

# A zone that takes updates is reloaded by a freeze, which writes it out, and then a thaw. Every
# tenth time the configuration is reloaded too.
reload() {
    local address=127.255.0.$((serial % 256))

    printf 'server 127.0.0.1 %s\nzone lull.test\nadd new.lull.test 60 A %s\nsend\n' "$port" "$address" |
        nsupdate && [ "$(answer new.lull.test A)" = "$address" ] || return
    control freeze lull.test && soon grep -qF "$address" "$work/lull.test.zone" || return
    write_zone $((2 * serial))
    control thaw lull.test && soon serves_serial $((2 * serial)) || return
    ((serial % 10)) || control reconfig
}

queries_a_second() {
    start_server "$1" 1
    query | awk '/Queries per second/ { printf "%.0f", $4 }'
    stop_server && wait "$server"
    server=''
}

reloads=24
scribble=yes start_server "$drop_in:$libraries" 3
check_under_reloads

for _ in ${BIND_COMPARE:+1 2 3 4 5 6 7}; do
    printf 'queries a second on liburcu: ' && queries_a_second "$libraries"
    printf ', on lull: ' && queries_a_second "$drop_in:$libraries" && echo
done
