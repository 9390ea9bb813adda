"""The plants that have a Gazebo model, and how their joints make up the state."""

from uis_cbf_ros.model.errors import InputError

# The state is each joint's position and velocity in turn. The input drives the first joint.
_JOINTS = {"pendulum": ("hinge",), "cartpole": ("slider", "hinge")}


def joint_names(system: str) -> tuple[str, ...]:
    if system not in _JOINTS:
        raise InputError(f"Gazebo has models of {' and '.join(_JOINTS)}, but none of {system!r}")
    return _JOINTS[system]
