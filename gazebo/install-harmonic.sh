#!/usr/bin/env bash
# Install Gazebo Harmonic and a compiler from conda-forge into the cache. It needs no root.
set -euo pipefail

prefix=${UIS_CBF_GAZEBO_PREFIX:-${XDG_CACHE_HOME:-$HOME/.cache}/uis_cbf_ros/gazebo-harmonic}
# conda's packages cannot be moved, so a mark tells a whole installation from an interrupted one.
mark=$prefix/.complete

fail() {
  echo "install-harmonic.sh: $*" >&2
  exit 2
}

if [ ! -e "$mark" ]; then
  command -v micromamba >/dev/null ||
    fail "micromamba is missing. Get it from conda-forge, as the mamba project's manual describes."
  echo "Installing Gazebo Harmonic, about 4 GB, in $prefix"
  [ -d "$prefix/conda-meta" ] && action=install || action=create
  micromamba "$action" --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge \
    gz-sim8=8.10 cxx-compiler cmake ninja pkg-config
  touch "$mark"
fi
echo "Gazebo Harmonic is ready: $prefix"
