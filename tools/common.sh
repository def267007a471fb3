# shellcheck shell=bash
# What ./run and the scripts in tools/checks/ share. They run at the top of the source tree.

# `set -e` holds inside $(...), and `COMMAND | mapfile` fills an array without losing the status.
shopt -s inherit_errexit lastpipe

top=$PWD
jobs=$(nproc)
results=$top/build/results
sanitize_address='-O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all'
sanitize_thread='-O1 -g -fsanitize=thread'
export sanitize_address sanitize_thread

say() { printf '\n== %s\n' "$*"; }

die() {
    echo "run: $*" >&2
    exit 1
}

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        die "run this as root, then try again: $*"
    fi
}

# need PACKAGE...: install the Debian packages that are missing. Elsewhere, name them and carry on.
need() {
    if ! command -v apt-get >/dev/null; then
        echo "This needs your distribution's equivalents of these Debian packages: $*"
        return
    fi
    local package missing=()
    for package; do
        dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    [ ${#missing[@]} = 0 ] && return
    say "Installing ${missing[*]}"
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

need_build_tools() {
    need gcc libc6-dev make autoconf automake libtool pkg-config libnuma-dev liburing-dev \
        systemtap-sdt-dev "$@"
    [ -x configure ] || quietly ./bootstrap
}

need_cross_compilers() {
    need gcc-aarch64-linux-gnu libc6-dev-arm64-cross \
        gcc-riscv64-linux-gnu libc6-dev-riscv64-cross \
        gcc-powerpc64le-linux-gnu libc6-dev-ppc64el-cross
}

# COMMAND | some: pass on the lines that are not empty, and fail if there is none. For any list that
# a check goes through.
some() {
    grep -a . && return
    echo "${FUNCNAME[*]:1}: expected some lines, and got none" >&2
    return 1
}

# COMMAND | none GREP-ARGUMENT...: there are lines, and grep selects none. Unlike `! COMMAND | grep`,
# this fails if the command or grep does.
none() {
    local lines status=0
    lines=$(some) || return
    grep "$@" <<<"$lines" || status=$?
    [ $status = 1 ]
}

# quietly COMMAND...: show its output only if it fails. A function runs under `set -e`, unless this
# call is a condition or is followed by && or ||, where bash ignores that option.
quietly() {
    local - output status
    set +e
    output=$(
        set -e
        "$@" 2>&1
    )
    status=$?
    [ $status = 0 ] && return
    printf '%s\n' "$output" >&2
    return 1
}

# build NAME [CONFIGURE ARGUMENT...]: configure, if not yet done that way, and make in build/NAME.
build() {
    local dir=build/$1
    shift
    [ "${CI:-}" = true ] && set -- --enable-werror "$@"
    if [ "$(cat "$dir/arguments" 2>/dev/null)" != "configure $*" ]; then
        rm -rf "$dir" && mkdir -p "$dir" &&
            (cd "$dir" && quietly ../../configure "$@") &&
            echo "configure $*" >"$dir/arguments" || return
    fi
    quietly make -C "$dir" -j"$jobs"
}

build_address() { build address --disable-static CFLAGS="$sanitize_address"; }

# Build the ordinary library in build/default and install it under $scratch, where pkg-config and
# the loader will then find it. Nothing is left there from an earlier install.
scratch=$top/build/prefix
install_scratch() {
    rm -rf "$scratch"
    build default --prefix="$scratch" && quietly make -C build/default install || return
    export PKG_CONFIG_PATH=$scratch/lib/pkgconfig LD_LIBRARY_PATH=$scratch/lib
}

# record PASS|FAIL|SKIP DESCRIPTION: one line of the final count.
record() {
    local result=$1
    shift
    echo "$result: $*" | tee -a "$results"
}

# step DESCRIPTION COMMAND...: a command as one test. A function runs under `set -e`.
step() {
    local - status
    set +e
    quietly "${@:2}"
    status=$?
    if [ $status = 0 ]; then record PASS "$1"; else record FAIL "$1"; fi
}

# quiet_when_eager COMMAND...: it succeeds with LULL_DEBUG=eager, and writes nothing to stderr.
quiet_when_eager() {
    local errors status=0
    errors=$(LULL_DEBUG=eager timeout 120 "$@" 2>&1 >/dev/null) || status=$?
    echo "status $status: $errors"
    [[ $status = 0 && -z $errors ]]
}

# start COMMAND...: run it in the background once a core is free. It records its own results, and a
# failure is recorded if it stops early. Follow the last with `wait`.
start() {
    while [ "$(jobs -rp | wc -l)" -ge "$jobs" ]; do wait -n || true; done
    {
        "$@" &
        wait $! || record FAIL "$* did not finish"
    } &
}

# make_check NAME [MAKE ARGUMENT...]: run the tests in build/NAME, and count them. They spend much
# of their time waiting, so more run at once than there are cores.
make_check() {
    local dir=build/$1 status=0
    shift
    quietly make -C "$dir" -j"$jobs" check "$@" TESTS= || status=$?
    [ $status = 0 ] && { make -s -C "$dir" -j$((2 * jobs)) check "$@" >"$dir/check.out" 2>&1 || status=$?; }
    touch "$dir/check.out"
    grep -E '^(FAIL|ERROR|SKIP): ' "$dir/check.out" || true
    [ $status = 0 ] || grep -E '^# [^ ]+/' "$dir/check.out" || true
    sed -nE "s/^ERROR: /FAIL: /; s,^(PASS|FAIL|SKIP): ,&$dir/,p" "$dir/check.out" >>"$results"
    echo "$dir: $(grep -c '^PASS: ' "$dir/check.out") passed"
    if [ $status != 0 ] && ! grep -qE '^(FAIL|ERROR): ' "$dir/check.out"; then
        record FAIL "make check in $dir"
    elif ! grep -qE '^(PASS|FAIL|ERROR): ' "$dir/check.out"; then
        record FAIL "make check in $dir ran no test"
    fi
    rm "$dir/check.out"
}
