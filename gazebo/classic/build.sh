#!/usr/bin/env bash
# Compile the plugin into UIS_CBF_BUILD_DIRECTORY.
set -euo pipefail

library=$UIS_CBF_BUILD_DIRECTORY/libjoint_exchange.so
flags=$(pkg-config --cflags --libs gazebo)
partial=$(mktemp "$library.XXXXXX")
trap 'rm -f "$partial"' EXIT
# shellcheck disable=SC2086  # the flags are separate words
g++ -shared -fPIC -o "$partial" "$(dirname "$0")/joint_exchange.cc" $flags -std=c++17
mv "$partial" "$library"
