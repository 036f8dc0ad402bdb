# shellcheck shell=bash
# What the scripts share. Sourcing it moves to the project's root.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

build=${TWIGCACHE_BUILD:-$PWD/build}
# Debian's own, which sees Debian's modules.
# shellcheck disable=SC2034
python=/usr/bin/python3

step() {
    printf '\n== %s (at %d s)\n' "$*" "$SECONDS" >&2
}

# Prints the comment that the script begins with, and exits.
usage() {
    sed -n '2,/^# shellcheck/{/shellcheck/d;s/^# \?//;p}' "scripts/${0##*/}" >&2
    exit 2
}

# conclude PRAISE [FAILED_NAME...]
conclude() {
    if (($# > 1)); then
        step "Failed: ${*:2}"
        exit 1
    fi
    step "$1"
}

missing_packages() {
    local group package command release=13
    grep -qsE '^(12|bookworm)' /etc/debian_version && release=12
    while read -r group package command; do
        [[ " $* " == *" ${group%@"$release"} "* ]] || continue
        [[ $command ]] && command -v "$command" >/dev/null && continue
        [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | sort -u) == installed ]] ||
            echo "$package"
    done <packaging/debian-packages.txt
}

# install_packages GROUP...
install_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "There is no apt-get here, so install what packaging/debian-packages.txt lists." >&2
        return
    fi
    local missing elevate=()
    mapfile -t missing < <(missing_packages "$@")
    ((${#missing[@]})) || return 0
    step "Installing ${missing[*]}"
    if ((EUID != 0)); then
        if ! command -v sudo >/dev/null; then
            echo "There is no sudo here. As root, run: $PWD/scripts/apt-install ${missing[*]}" >&2
            return 1
        fi
        elevate=(sudo)
    fi
    "${elevate[@]}" scripts/apt-install "${missing[@]}" >&2
}

# configure NAME CMAKE_OPTION...    sets up $build/NAME
configure() {
    cmake -S . -B "$build/$1" -G Ninja --log-level=WARNING \
        -DTWIGCACHE_WERROR="${TWIGCACHE_WERROR:-OFF}" "${@:2}" >/dev/null
}

# compile NAME [TARGET...]
compile() {
    local quiet=()
    [[ -t 2 ]] || quiet=(--quiet)
    ninja -C "$build/$1" -j "$(nproc)" "${quiet[@]}" "${@:2}" >&2
}
