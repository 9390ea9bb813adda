#!/usr/bin/env bash
# Make a Debian 11 root that holds Gazebo Classic 11, for a machine that has no Gazebo.
# Usage, as root: make-root.sh [MIRROR]
set -euo pipefail

root=${UIS_CBF_GAZEBO_ROOT:-${XDG_CACHE_HOME:-$HOME/.cache}/uis_cbf_ros/gazebo-root}
packages=gazebo,libgazebo-dev,g++,pkg-config,libgl1-mesa-dri

fail() {
  echo "make-root.sh: $*" >&2
  exit 1
}

debian_mirror() {
  # shellcheck disable=SC2016  # apt expands this, not the shell
  apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p
}

if [ -x "$root/usr/bin/gzserver" ]; then
  echo "The Gazebo root is ready: $root"
  exit 0
fi
[ "$(id -u)" = 0 ] || fail "making a root needs root: sudo UIS_CBF_GAZEBO_ROOT=$root bash $0"
[ ! -e "$root" ] || fail "$root exists and holds no Gazebo; remove it or set UIS_CBF_GAZEBO_ROOT"

apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
  mmdebstrap debian-archive-keyring >/dev/null
mirror=${1:-$(debian_mirror)}
[ -n "$mirror" ] || fail "apt's settings name no Debian mirror; give one as the argument"

echo "Making a Gazebo root of about 2 GB in $root"
mkdir -p "$(dirname "$root")"
partial=$(mktemp -d "$root.XXXXXX")
trap 'rm -rf --one-file-system "$partial"' EXIT
chmod 755 "$partial"
# A mount namespace of its own, so that an interrupted run leaves nothing mounted.
unshare --mount mmdebstrap --quiet --mode=root --variant=apt --include="$packages" \
  bullseye "$partial" "$mirror"
mv --no-target-directory "$partial" "$root"
echo "The Gazebo root is ready: $root"
