"""What a launch file needs to know of Gazebo. Importing it needs no ROS."""

from uis_cbf_ros.simulation.gazebo.models import model_of


def state_sources(system: str) -> list[str]:
    """The filter's `state_sources` for the Gazebo model of `system`."""
    joints = model_of(system).joints
    return [f"{joint}/{field}" for joint in joints for field in ("position", "velocity")]
