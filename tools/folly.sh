# shellcheck shell=bash disable=SC2154 # $top is common.sh's
# Finding folly, which the benchmarks compare with and which Debian does not have.

# The build without jemalloc, so that every contender has the same allocator.
folly_package='folly=2026.01.12.00=*_0'

has_folly() {
    local config=$1/include/folly/folly-config.h
    [ -e "$config" ] && [ -e "$1/lib/libfolly.so" ] && ! grep -q '^#define FOLLY_USE_JEMALLOC' "$config"
}

# Export FOLLY, the prefix of an installation. Or else leave it empty, set $no_folly to the reason,
# and fail. An empty FOLLY in the environment asks for no folly.
# shellcheck disable=SC2034 # $no_folly is for the caller
find_folly() {
    local own=$top/build/folly prefix
    if [ "${FOLLY+set}" ]; then
        no_folly="FOLLY is empty"
        [ "$FOLLY" ] || return
        has_folly "$FOLLY" || die "FOLLY is $FOLLY, which has no shared folly that was built without jemalloc"
        FOLLY=$(realpath "$FOLLY") && export FOLLY
        return
    fi
    export FOLLY=
    for prefix in "$(pkg-config --variable=prefix libfolly 2>/dev/null)" "$own"; do
        [ "$prefix" ] && has_folly "$prefix" && FOLLY=$prefix && return
    done
    no_folly="folly was not found: set FOLLY to its prefix, or install micromamba to have it fetched"
    command -v micromamba >/dev/null || return
    say "Installing folly from conda-forge in $own"
    no_folly="micromamba could not install $folly_package"
    rm -rf "$own"
    quietly micromamba create -y -p "$own" --override-channels -c conda-forge "$folly_package" &&
        FOLLY=$own
}
