"""A demo's problem, and on which messages its nodes speak. Importing it needs no ROS."""

from pathlib import Path

from uis_cbf_ros.nodes.demo.base import write_problem
from uis_cbf_ros.simulation.gazebo.models import model_of

BASE = "base"
TWIST_FIELDS = ["linear.x", "angular.z"]


def demo_problem(system: str, folder: Path, scan: bool = False) -> str:
    """A bundled example's name, or for the base a file that is written into `folder`."""
    return str(write_problem(folder, scan)) if system == BASE else system


def state_sources(system: str) -> list[str]:
    """The filter's `state_sources` for the Gazebo model of `system`."""
    if system == BASE:
        return [f"odom/{field}" for field in ("x", "y", "yaw", *TWIST_FIELDS)]
    joints = model_of(system).joints
    return [f"{joint}/{field}" for joint in joints for field in ("position", "velocity")]


def message_parameters(system: str, simulator: str) -> dict[str, object]:
    """For every node but `gazebo_plant`, which knows them. A base speaks as a real one does."""
    if system == BASE:
        twist = {"command_type": "twist", "command_fields": TWIST_FIELDS}
        return {"state_sources": state_sources(system), **twist}
    return {"state_sources": state_sources(system)} if simulator == "gazebo" else {}
