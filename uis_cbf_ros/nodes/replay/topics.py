"""Which topic of a recording stands for each of the node's."""

from dataclasses import dataclass, replace

from uis_cbf_ros.nodes.common.command_topic import TYPES
from uis_cbf_ros.reading.bags.arm_commands import JOINT_COMMANDS, arm_commands
from uis_cbf_ros.reading.bags.bag import Bag, Topic
from uis_cbf_ros.reading.bags.decoding import CONTROLLER_STATE, TRAJECTORY
from uis_cbf_ros.reading.bags.topics import Role, candidates, pick, transforms_of

_POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
_TRANSFORMS = "tf2_msgs/msg/TFMessage"
_FILTER_OUTPUTS = ("cmd_vel_safe", "command")  # where a filter ran, these are what acted
_COMMAND_TYPES = {kind.message_type: name for name, kind in TYPES.items()}
_COMMAND_TYPES[CONTROLLER_STATE] = _COMMAND_TYPES[TRAJECTORY]


@dataclass(frozen=True)
class NamedTopics:
    """Those that the user chose."""

    state: str | None = None
    command: str | None = None
    scans: tuple[str, ...] = ()
    pose: str | None = None


def state_topic(bag: Bag, message_type: str, usual_name: str, named: str | None) -> Topic:
    return pick(bag, Role("states", (message_type,), "--state-topic", usual_name), named)


def command_topic(
    bag: Bag, command_types: list[str], named: str | None, state: Topic
) -> tuple[Topic, str]:
    """The topic that the robot obeyed, and the `nominal_type` that reads it."""
    types = tuple(TYPES[name].message_type for name in command_types)
    endings = {_ending(topic) for topic in bag.topics.values() if topic.type in types}
    usual = next((name for name in (*_FILTER_OUTPUTS, "cmd_vel") if name in endings), "commands")
    role = Role("commands", types, "--command-topic", usual)
    if TRAJECTORY in types:
        topic = arm_commands(bag, named, state, replace(role, remedy=JOINT_COMMANDS.remedy))
    else:
        topic = pick(bag, role, named, beside=state)
    return topic, _COMMAND_TYPES[topic.type]


def other_topic(
    bag: Bag, message_type: str, name: str, named: NamedTopics, state: Topic
) -> Topic | None:
    """None if the bag lacks a topic that the node can do without."""
    role = Role(f"messages for {name}", (message_type,), "--params-file", name.rpartition("/")[2])
    found = candidates(bag, role)
    if message_type == _POSE:
        if named.pose is None:
            found = [topic for topic in found if _ending(topic) != "initialpose"]
        role = Role("poses", (_POSE,), "--pose-topic", "amcl_pose")
        chosen = named.pose or (found[0].name if len(found) == 1 else None)
        return pick(bag, role, chosen, state) if found or chosen else None
    namespace = state.name.rpartition("/")[0]
    for wanted in f"{namespace}/{name.strip('/')}", name:
        for topic in found:
            if topic.name.strip("/") == wanted.strip("/"):
                return topic
    if message_type == _TRANSFORMS:
        own = transforms_of(bag, state)
        return next((topic for topic in own if _ending(topic) == role.usual_name), None)
    if name == "scan" and not named.scans:  # the default, which is remapped on a robot
        return pick(bag, Role("scans", role.types, "--scan-topic", name), beside=state)
    return pick(bag, role, name)


def _ending(topic: Topic) -> str:
    return topic.name.rpartition("/")[2]
