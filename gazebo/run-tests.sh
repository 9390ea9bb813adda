#!/usr/bin/env bash
# Run the Gazebo tests in Harmonic, which is installed if there is none. A skip is a failure.
# Usage: run-tests.sh PYTHON [PYTEST_ARGUMENT...]
set -euo pipefail

fail() {
  echo "run-tests.sh: $*" >&2
  exit 2
}

[ $# -ge 1 ] || fail "name the Python that has the package and pytest: run-tests.sh PYTHON"
python=$(command -v "$1") || fail "there is no program $1; name the Python that has pytest"
# Links stay unresolved, or a virtual environment would be lost.
python=$(realpath --no-symlinks "$python")
shift
cd "$(dirname "$0")/.."

missing=()
PATH=$PATH:/usr/sbin command -v ip >/dev/null || missing+=(iproute2)
command -v Xvfb >/dev/null || missing+=(xvfb libgl1-mesa-dri libglx-mesa0)
if [ ${#missing[@]} -gt 0 ]; then
  [ "$(id -u)" = 0 ] || fail "the tests need more tools: sudo apt install ${missing[*]}"
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    "${missing[@]}" >/dev/null
fi
[[ $(gz sim --versions 2>/dev/null) =~ (^|[[:space:]])8\. ]] || bash gazebo/install-harmonic.sh

report=$(mktemp)
trap 'rm -f "$report"' EXIT
UIS_CBF_GAZEBO=harmonic "$python" -m pytest test/gazebo --junitxml="$report" "$@"
grep -q ' skipped="0"' "$report" || fail "some tests were skipped; pytest gave the reasons above"
