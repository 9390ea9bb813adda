#!/usr/bin/env bash
# Run COMMAND in the Gazebo root ROOT, in a copy of the working directory.
# The caller provides a mount namespace, so the mounts end with the command.
# Usage: enter-root.sh ROOT COMMAND...
set -euo pipefail

root=$1
shift

mount --rbind /dev "$root/dev"
mount --rbind /proc "$root/proc"
mount --rbind /sys "$root/sys"
mount --bind "$UIS_CBF_PLUGIN_DIRECTORY" "$root/mnt"
mount -t tmpfs tmpfs "$root/tmp"
# A copy, because an installed tree may be links that lead out of the root.
cp -rL . "$root/tmp/gazebo"

if [ -d /tmp/.X11-unix ]; then
  mkdir "$root/tmp/.X11-unix"
  mount --rbind /tmp/.X11-unix "$root/tmp/.X11-unix"
fi
authority=${XAUTHORITY:-${HOME:-}/.Xauthority}
if [ -n "${UIS_CBF_WINDOW:-}" ] && [ -r "$authority" ]; then
  cp "$authority" "$root/tmp/.Xauthority"
fi

# The host's library and tool paths mean nothing in the root, so only our own variables go in.
variables=()
for name in "${!UIS_CBF_@}"; do
  variables+=("$name=${!name}")
done
exec unshare --root="$root" --wd=/tmp/gazebo /usr/bin/env -i "${variables[@]}" \
  UIS_CBF_PLUGIN_DIRECTORY=/mnt PATH=/usr/bin:/bin HOME=/tmp LANG=C.UTF-8 \
  DISPLAY="${DISPLAY:-}" "$@"
