#!/usr/bin/env bash
# Run the world of SYSTEM in Gazebo Harmonic. Usage: run-world.sh SYSTEM [JOINT...]
set -e

here=$(cd "$(dirname "$0")" && pwd)
source "$here/../supervise.sh"

unset GZ_RELAY
export GZ_SIM_RESOURCE_PATH=$here/../models GZ_IP=127.0.0.1 GZ_PARTITION=uis_cbf_ros_$$

server=("$UIS_CBF_BUILD_DIRECTORY/lockstep_server" "${UIS_CBF_WORLD:-$here/$1.world}" "$@")
window=(gz sim -g --force-version 8)
supervise
