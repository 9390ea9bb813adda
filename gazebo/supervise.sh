# shellcheck shell=bash
# Sourced by each run-world.sh, which sets the arrays `server` and `window` and calls `supervise`.

scratch=$(mktemp -d)

clean_up() {
  # Gazebo has nothing to save, and its orderly shutdown can hang.
  # shellcheck disable=SC2046  # one word for each process
  kill -KILL $(jobs -p) 2>/dev/null || true
  wait 2>/dev/null
  rm -rf "$scratch"
}
trap clean_up EXIT

export XAUTHORITY=${XAUTHORITY:-$HOME/.Xauthority}
export HOME=$scratch TMPDIR=$scratch

# Run until standard input closes, the server ends or the window is closed.
# The caller holds the other end of standard input, so Gazebo ends however the caller does.
# The status is 3 if the window was closed and 4 if it failed.
# shellcheck disable=SC2154
supervise() {
  DISPLAY='' "${server[@]}" &
  cat <&0 >/dev/null &
  if [ -z "${UIS_CBF_WINDOW:-}" ]; then
    wait -n || exit 1
    exit 0
  fi

  # On a busy machine, the software renderer sometimes crashes as the window opens.
  local segmentation_fault=139 shown status
  for _ in 1 2 3 4 5 6; do
    "${window[@]}" &
    shown=$! status=0
    wait -n || status=$?
    if kill -0 "$shown" 2>/dev/null; then
      exit $((status != 0))
    fi
    [ "$status" = "$segmentation_fault" ] || break
  done
  exit $((status == 0 ? 3 : 4))
}
