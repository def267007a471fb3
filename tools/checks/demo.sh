#!/usr/bin/env bash
# the demo, on the system's file and on awkward ones
set -euo pipefail
. tools/common.sh

# It installs its own packages, which are all that the rest needs.
step "the demo runs" ./run demo /etc/services 0.3
install_scratch
file=build/services.txt
step "it runs with LULL_DEBUG=eager" quiet_when_eager build/services /etc/services 0.3

# ends_with TEXT STATUS EXPECTED: for a file of TEXT, the demo exits so and its output contains EXPECTED.
ends_with() {
    local output status=0
    printf '%b' "$1" >$file
    output=$(build/services $file 0.01 2>&1) || status=$?
    echo "status $status: $output"
    [[ $status = "$2" && $output == *"$3"* ]]
}

gives() { step "demo: $1" ends_with "${@:2}"; }
gives "aliases, comments and duplicates" 'a 1/tcp b # c\n\n  a 2/tcp' 0 '3 names'
gives "a byte-order mark and CRLF" '\xef\xbb\xbf# x\r\na 1/tcp\r\nb 2/udp\r' 0 '2 names'
gives "a bad line is named" 'a 1/tcp\r\nb two/tcp\r\n' 1 'services.txt:2: expected a name'
gives "a bad port is named" 'a 70000/tcp\n' 1 'services.txt:1: the port is over'
gives "UTF-16 is refused" '\xff\xfea\0 \0' 1 'save it as UTF-8'
gives "an empty file is refused" '' 1 'lists no service'
