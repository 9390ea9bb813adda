"""What a launch file needs to know of Gazebo. Importing it needs no ROS."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from uis_cbf_ros.model.examples import data_directory
from uis_cbf_ros.simulation.gazebo.models import joint_names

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
    from launch.actions import AppendEnvironmentVariable, ExecuteProcess, SetEnvironmentVariable
    from launch_ros.actions import Node

    joint_names(system)  # rejects a system that has no model
    files = data_directory("gazebo")
    world, bridge = (files / "harmonic" / f"{system}{end}" for end in (".sdf", "_bridge.yaml"))
    return [
        SetEnvironmentVariable("GZ_IP", "127.0.0.1"),
        SetEnvironmentVariable("GZ_PARTITION", f"uis_cbf_ros_{os.getpid()}"),
        AppendEnvironmentVariable("GZ_SIM_RESOURCE_PATH", str(files / "models")),
        # Not gz_sim.launch.py: it puts a shell in between, and Gazebo would outlive the launch.
        ExecuteProcess(
            cmd=["gz", "sim", "-r", *([] if window else ["-s"]), str(world)],
            name="gazebo",
            output="screen",
            on_exit=_ending_the_launch("Gazebo"),
        ),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": str(bridge)}],
            output="screen",
            on_exit=_ending_the_launch("ros_gz_bridge"),
        ),
    ]


def _ending_the_launch(program: str) -> Callable[[Any, Any], list[Any]]:
    from launch.actions import Shutdown

    def on_exit(event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:
            return []
        if event.returncode != 0:
            raise RuntimeError(f"{program} ended with status {event.returncode}")
        return [Shutdown(reason=f"{program} ended")]

    return on_exit


def _share_directory(package: str) -> Path | None:
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (Path(prefix) / "share" / package).is_dir():
            return Path(prefix) / "share" / package
    return None
