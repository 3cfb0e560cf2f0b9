#!/usr/bin/env bash
# Install those of the named Debian packages that are missing or, without root, say how.
set -euo pipefail

missing=()
for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
        missing+=("$package")
done
((${#missing[@]})) || exit 0

if ((EUID != 0)) || ! command -v apt-get >/dev/null; then
    echo "System packages are missing. Install them, then repeat the command. On Debian or Ubuntu:
    sudo apt-get install ${missing[*]}" >&2
    exit 1
fi
# One unreachable source fails the update, though the others may hold all that is needed.
apt-get update -qq || true
DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    -o DPkg::Lock::Timeout=300 "${missing[@]}"
