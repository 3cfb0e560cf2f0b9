#!/usr/bin/env bash
# Install the checkout that holds this file into an image, for Docker and Apptainer alike.
set -euo pipefail
cd "$(dirname "$0")/.."

xargs scripts/apt-install.sh ca-certificates python3-dev python3-venv <scripts/system-packages.txt
PIP_NO_CACHE_DIR=1 scripts/setup.sh
chmod -R a+rX .
apt-get clean
rm -rf /var/lib/apt/lists/*
