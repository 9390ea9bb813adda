"""Finds a recording's topics by their types."""

from dataclasses import dataclass

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.reading.bags.bag import Bag, Topic


@dataclass(frozen=True)
class Role:
    """What a topic is wanted for."""

    what: str
    types: tuple[str, ...]
    option: str  # names the topic on the command line
    usual_name: str  # of several, the only one that ends so is taken
    remedy: str = "Record that topic too."  # if there is none


ODOMETRY = Role("odometry", ("nav_msgs/msg/Odometry",), "--state-topic", "odom")
JOINT_STATES = Role(
    "joint states", ("sensor_msgs/msg/JointState",), "--state-topic", "joint_states"
)
TWISTS = Role(
    "commands",
    ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"),
    "--command-topic",
    "cmd_vel",
)
SCANS = Role(
    "scans",
    ("sensor_msgs/msg/LaserScan",),
    "--scan-topic",
    "scan",
    "Record that topic too, or give --map for a base that has no laser.",
)
TRANSFORMS = Role("transforms", ("tf2_msgs/msg/TFMessage",), "", "tf")


def candidates(bag: Bag, role: Role) -> list[Topic]:
    return sorted(topic for topic in bag.topics.values() if topic.type in role.types)


def pick(bag: Bag, role: Role, name: str | None = None, beside: Topic | None = None) -> Topic:
    """The topic that the user named, or else the one that is plainly meant.

    `beside` is a topic of the same robot: it is not taken again, and its namespace is preferred.
    """
    found = [topic for topic in candidates(bag, role) if topic != beside]
    names = ", ".join(topic.name for topic in found)
    kinds = " or ".join(kind.replace("/msg/", "/") for kind in role.types)
    if name is not None:
        for topic in found:
            if topic.name.strip("/") == name.strip("/"):
                return topic
        remedy = f"Choose from {names}." if found else "It has no topic of that type."
        raise InputError(f"{bag.path} has no {kinds} on {name}. {remedy}")
    if not found:
        present = ", ".join(sorted(bag.topics)[:12]) + (", ..." if len(bag.topics) > 12 else "")
        raise InputError(f"{bag.path} has no {role.what} ({kinds}), only {present}. {role.remedy}")
    if len(found) == 1:
        return found[0]
    usual = [topic for topic in found if topic.name.rpartition("/")[2] == role.usual_name]
    if beside is not None:
        usual = [topic for topic in usual if topic.namespace == beside.namespace] or usual
    if len(usual) != 1:
        raise InputError(f"{bag.path} has {role.what} on {names}. Name one with {role.option}.")
    bag.note(f"Of {names}, {usual[0].name} is taken for the {role.what}: see {role.option}.")
    return usual[0]


def transforms_of(bag: Bag, state: Topic) -> list[Topic]:
    """Another robot's may have the same frames, so those of other namespaces are a last resort."""
    found = candidates(bag, TRANSFORMS)
    own = [
        t for t in found if not t.namespace or state.name.lstrip("/").startswith(f"{t.namespace}/")
    ]
    return own or found
