"""Finds the topic with the commands that an arm obeyed.

A trajectory controller turns a plan into one target for each cycle, and publishes that as the
reference in its state. MoveIt sends its plans by an action, so a bag has nothing else of them.
"""

from typing import Any

from uis_cbf_ros.reading.bags.bag import Bag, Topic
from uis_cbf_ros.reading.bags.decoding import CONTROLLER_STATE, TRAJECTORY
from uis_cbf_ros.reading.bags.topics import Role, candidates, pick

JOINT_COMMANDS = Role(
    "commands",
    ("std_msgs/msg/Float64MultiArray", TRAJECTORY, "sensor_msgs/msg/JointState"),
    "--command-topic",
    "commands",
    "Record that topic too; under MoveIt, the trajectory controller's CONTROLLER/controller_state.",
)
_REFERENCES = Role("references", (CONTROLLER_STATE,), "--command-topic", "controller_state")
_LONGEST_STEP = 0.25  # s; a point that is due later is a goal, and no command for one cycle


def arm_commands(bag: Bag, name: str | None, state: Topic, role: Role = JOINT_COMMANDS) -> Topic:
    """Commands for single cycles are preferred, as they show the whole delay."""
    references = candidates(bag, _REFERENCES)
    if name is None:
        wants_reference = all(each.name.endswith("states") for each in candidates(bag, role))
    else:
        wants_reference = name.strip("/") in (each.name.strip("/") for each in references)
    if references and wants_reference:
        return pick(bag, _REFERENCES, name)
    topic = pick(bag, role, name, beside=state)
    own = [each for each in references if each.namespace == topic.namespace]
    if own and topic.type == TRAJECTORY and any(is_plan(r.message) for r in bag.read([topic.name])):
        bag.note(f"{topic.name} has whole trajectories, so the targets are from {own[0].name}.")
        return own[0]
    return topic


def is_plan(trajectory: Any) -> bool:
    """Whether the controller has to find the targets in between."""
    times = [point.time_from_start for point in trajectory.points]
    return len(times) > 1 or any(t.sec + t.nanosec / 1e9 > _LONGEST_STEP for t in times)
