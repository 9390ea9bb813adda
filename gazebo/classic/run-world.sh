#!/usr/bin/env bash
# Run the world of SYSTEM in Gazebo Classic. Usage: run-world.sh SYSTEM
set -e

here=$(cd "$(dirname "$0")" && pwd)
source "$here/../supervise.sh"

# Without these variables Gazebo uses the paths that it was built with.
unset GAZEBO_RESOURCE_PATH OGRE_RESOURCE_PATH
export GAZEBO_MODEL_PATH=$here/../models GAZEBO_PLUGIN_PATH=$UIS_CBF_BUILD_DIRECTORY
export GAZEBO_MASTER_URI=http://127.0.0.1:$UIS_CBF_PORT GAZEBO_MODEL_DATABASE_URI=
export GAZEBO_IP=127.0.0.1 IGN_IP=127.0.0.1

server=(gzserver --verbose "$here/$1.world")
window=(gzclient --verbose)
supervise
