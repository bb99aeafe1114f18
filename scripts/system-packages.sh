#!/bin/sh
# Installs the Debian packages of the named groups if run as root; otherwise prints the line to run.
set -eu
command -v dpkg-query >/dev/null || exit 0

wanted=""
for group in "$@"; do
    case $group in
    qt) wanted="$wanted libegl1 libgl1 libglib2.0-0 libfontconfig1 libdbus-1-3 libxkbcommon0
        libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
        libxcb-render-util0 libxcb-shape0 libxcb-xinerama0 libxcb-xkb1 fonts-dejavu-core" ;;
    tests) wanted="$wanted xvfb gcc libc6-dev iproute2" ;;
    venv) wanted="$wanted python3-venv" ;;
    esac
done

missing=""
for package in $wanted; do
    # Newer releases have renamed some packages with the ending t64.
    dpkg-query -W -f '${Status}\n' "$package" "${package}t64" 2>/dev/null | grep -q "ok installed" ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if [ "$(id -u)" = 0 ]; then
    apt-get update -qq
    # shellcheck disable=SC2086
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
else
    echo "Some system packages are missing. Run: sudo apt-get install$missing" >&2
fi
