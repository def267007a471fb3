# shellcheck shell=bash
# What ./run and the scripts in tools/checks/ share. They run at the top of the source tree.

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
    need gcc libc6-dev make autoconf automake libtool pkg-config libnuma-dev liburing-dev "$@"
    [ -x configure ] || quietly ./bootstrap
}

need_cross_compilers() {
    need gcc-aarch64-linux-gnu libc6-dev-arm64-cross \
        gcc-riscv64-linux-gnu libc6-dev-riscv64-cross \
        gcc-powerpc64le-linux-gnu libc6-dev-ppc64el-cross
}

# quietly COMMAND...: show its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) && return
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
# the loader will then find it.
scratch=$top/build/prefix
install_scratch() {
    build default --prefix="$scratch" && quietly make -C build/default install || return
    export PKG_CONFIG_PATH=$scratch/lib/pkgconfig LD_LIBRARY_PATH=$scratch/lib
}

# record PASS|FAIL|SKIP DESCRIPTION: one line of the final count.
record() {
    local result=$1
    shift
    echo "$result: $*" | tee -a "$results"
}

# step DESCRIPTION COMMAND...: a command as one test.
step() {
    local description=$1
    shift
    if quietly "$@"; then record PASS "$description"; else record FAIL "$description"; fi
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
    fi
    rm "$dir/check.out"
}
