"""What a launch file needs to know of Gazebo. Importing it needs no ROS."""

import os
import shlex
import shutil
from pathlib import Path
from typing import Any, Literal

from uis_cbf_ros.model.examples import data_directory
from uis_cbf_ros.simulation.gazebo_models import joint_names

_HARMONIC_PACKAGES = ("ros_gz_sim", "ros_gz_bridge")


def state_sources(system: str) -> list[str]:
    """The filter's `state_sources` for the Gazebo model of `system`."""
    return [
        f"{joint}/{field}" for joint in joint_names(system) for field in ("position", "velocity")
    ]


def installed_gazebo() -> Literal["classic", "harmonic"] | None:
    """The Gazebo on this machine, Classic first. A cached root does not count as installed."""
    if shutil.which("gzserver"):
        return "classic"
    # On Humble, ros_gz drives Fortress, whose program is `ign` and whose plugins have other names.
    if shutil.which("gz") and all(_share_directory(name) for name in _HARMONIC_PACKAGES):
        return "harmonic"
    return None


def harmonic_actions(system: str, window: bool) -> list[Any]:
    """Launch actions for Gazebo Harmonic and its bridge. The filter needs `command_type` scalar."""
    from launch.actions import (
        AppendEnvironmentVariable,
        IncludeLaunchDescription,
        SetEnvironmentVariable,
    )
    from launch.launch_description_sources import PythonLaunchDescriptionSource
    from launch_ros.actions import Node

    joint_names(system)  # rejects a system that has no model
    files = data_directory("gazebo")
    # ros_gz_sim hands these arguments to a shell.
    arguments = ["-r", *([] if window else ["-s"]), str(files / "harmonic" / f"{system}.sdf")]
    return [
        SetEnvironmentVariable("GZ_IP", "127.0.0.1"),
        SetEnvironmentVariable("GZ_PARTITION", f"uis_cbf_ros_{os.getpid()}"),
        AppendEnvironmentVariable("GZ_SIM_RESOURCE_PATH", str(files / "models")),
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(
                f"{_share_directory('ros_gz_sim')}/launch/gz_sim.launch.py"
            ),
            launch_arguments=[("gz_args", shlex.join(arguments)), ("on_exit_shutdown", "true")],
        ),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": str(files / "harmonic" / f"{system}_bridge.yaml")}],
        ),
    ]


def _share_directory(package: str) -> Path | None:
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (Path(prefix) / "share" / package).is_dir():
            return Path(prefix) / "share" / package
    return None
