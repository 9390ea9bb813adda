#!/usr/bin/env bash
# Compile lockstep_server into UIS_CBF_BUILD_DIRECTORY.
set -euo pipefail

work=$(mktemp -d "$UIS_CBF_BUILD_DIRECTORY/work.XXXXXX")
trap 'rm -rf "$work"' EXIT
cmake -S "$(dirname "$0")" -B "$work"
cmake --build "$work"
mv "$work/lockstep_server" "$UIS_CBF_BUILD_DIRECTORY"
