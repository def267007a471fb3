# shellcheck shell=bash disable=SC2154 # $top is common.sh's
# Fetching from the Debian archive that this machine uses, with no change to its own apt state.

apt_folder=$top/build/apt

private_apt() {
    apt-get -qq -o Dir::Etc::SourceList="$apt_folder/sources.list" -o Dir::Etc::SourceParts=- \
        -o Dir::State::Lists="$apt_folder/lists" -o Dir::Cache="$apt_folder/cache" \
        -o APT::Sandbox::User="$(id -un)" "$@"
}

# use_archive deb|deb-src [SUFFIX]: set $suite to this release's name plus the suffix, and fetch its
# index. Fails if apt knows no Debian archive, or that does not offer the suite.
use_archive() {
    local release address
    command -v apt-get >/dev/null || return
    release=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
    # shellcheck disable=SC2016 # those are apt's fields
    address=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' "Release: $release" \
        'Component: main' | sed -n 1p)
    [ "$address" ] && grep -q '^ID=debian$' /etc/os-release || return
    suite=$release${2:-}
    rm -rf "$apt_folder" && mkdir -p "$apt_folder"/{lists,cache/archives}/partial
    echo "$1 [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $address $suite main" \
        >"$apt_folder/sources.list"
    private_apt update --error-on=any
}
