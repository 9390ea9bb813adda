#!/usr/bin/env bash
# Run the world of SYSTEM until standard input closes, the server ends or the window is closed.
# The caller holds the other end of standard input, so Gazebo ends however the caller does.
# Usage: run-world.sh SYSTEM PORT. The status is 3 if the window was closed and 4 if it failed.
set -e

here=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)

clean_up() {
  # Gazebo has nothing to save, and its orderly shutdown can hang.
  # shellcheck disable=SC2046  # one word for each process
  kill -KILL $(jobs -p) 2>/dev/null || true
  wait 2>/dev/null
  rm -rf "$scratch"
}
trap clean_up EXIT

# Without these variables Gazebo uses the paths that it was built with.
unset GAZEBO_RESOURCE_PATH OGRE_RESOURCE_PATH
export XAUTHORITY=${XAUTHORITY:-$HOME/.Xauthority}
export HOME=$scratch TMPDIR=$scratch
export GAZEBO_MODEL_PATH=$here/../models GAZEBO_PLUGIN_PATH=$UIS_CBF_PLUGIN_DIRECTORY
export GAZEBO_MASTER_URI=http://127.0.0.1:$2 GAZEBO_MODEL_DATABASE_URI=
export GAZEBO_IP=127.0.0.1 IGN_IP=127.0.0.1

DISPLAY='' gzserver --verbose "$here/$1.world" &
cat <&0 >/dev/null &
if [ -z "${UIS_CBF_WINDOW:-}" ]; then
  wait -n || exit 1
  exit 0
fi

# On a busy machine, gzclient sometimes crashes in the software renderer as its window opens.
segmentation_fault=139
for _ in 1 2 3 4 5 6; do
  gzclient --verbose &
  window=$! status=0
  wait -n || status=$?
  if kill -0 "$window" 2>/dev/null; then
    exit $((status != 0))
  fi
  [ "$status" = "$segmentation_fault" ] || break
done
exit $((status == 0 ? 3 : 4))
