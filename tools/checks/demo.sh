#!/usr/bin/env bash
# the demo, on the system's file and on awkward ones
set -euo pipefail
. tools/common.sh

# It installs its own packages, which are all that the rest needs.
step "the demo runs" ./run demo /etc/services 0.3
install_scratch
file=build/services.txt

# gives NAME TEXT EXPECTED: the demo's output for a file of TEXT contains EXPECTED.
gives() {
    printf '%b' "$2" >$file
    if { build/services $file 0.01 2>&1 || true; } | grep -qF "$3"; then
        record PASS "demo: $1"
    else
        record FAIL "demo: $1"
    fi
}
gives "aliases, comments and duplicates" 'a 1/tcp b # c\n\n  a 2/tcp' '3 names'
gives "a byte-order mark and CRLF" '\xef\xbb\xbf# x\r\na 1/tcp\r\nb 2/udp\r' '2 names'
gives "a bad line is named" 'a 1/tcp\r\nb two/tcp\r\n' 'services.txt:2: expected a name'
gives "a bad port is named" 'a 70000/tcp\n' 'services.txt:1: the port is over'
gives "UTF-16 is refused" '\xff\xfea\0 \0' 'save it as UTF-8'
gives "an empty file is refused" '' 'lists no service'
