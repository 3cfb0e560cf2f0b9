#!/usr/bin/env bash
# Compile the forms and kernels of a typical run, so that the first one in a container is quick.
set -euo pipefail
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

eit init square-haar -o "$scratch/problem.toml"
eit run "$scratch/problem.toml" --out "$scratch/result"
