"""How a state vector travels: as an array on `state`, or in parts on `joint_states` and `odom`."""

from collections.abc import Callable, Sequence
from typing import Any

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.nodes.common.host import message_class
from uis_cbf_ros.nodes.common.parameters import Parameters
from uis_cbf_ros.nodes.common.sources.array import ArraySource
from uis_cbf_ros.nodes.common.sources.joints import JOINT_FIELDS, JointSource
from uis_cbf_ros.nodes.common.sources.odometry import ODOMETRY_FIELDS, OdometrySource
from uis_cbf_ros.nodes.common.sources.source import Source

DEFAULT_FRAME = "map"


class StateTopic:
    """`sources` is empty, or has JOINT/position, JOINT/velocity or odom/FIELD for each state."""

    def __init__(
        self, state_names: Sequence[str], sources: Sequence[str], frame: str = DEFAULT_FRAME
    ) -> None:
        if sources and len(sources) != len(state_names):
            raise InputError(
                f"the parameter state_sources needs one entry for each of "
                f"{', '.join(state_names)}, but has {len(sources)}"
            )
        if len(set(sources)) < len(sources):
            raise InputError(f"the parameter state_sources has an entry twice: {list(sources)}")
        joints, odometry = _by_topic(sources)
        self.frame = frame.lstrip("/")
        self.odometry = OdometrySource(odometry, self.frame) if odometry else None
        named = [self.odometry, JointSource(joints) if joints else None]
        self.sources: list[Source] = [source for source in named if source]
        if not sources:
            self.sources = [ArraySource(dict(enumerate(state_names)))]

    @classmethod
    def from_parameters(cls, parameters: Parameters, state_names: Sequence[str]) -> "StateTopic":
        meaning = "JOINT/position, JOINT/velocity or odom/FIELD for each state; unset for `state`"
        sources = parameters.names("state_sources", meaning)
        frame = parameters.text("frame", "the map's frame, or an arm's root link", DEFAULT_FRAME)
        return cls(state_names, sources, frame)

    def publisher(self, node: Any) -> Callable[[Array, Any], None]:
        """A function that sends a state, with a stamp, as a robot would."""
        publishers = [
            node.create_publisher(message_class(s.message_type), s.topic, 1) for s in self.sources
        ]

        def publish(state: Array, stamp: Any) -> None:
            for source, publisher in zip(self.sources, publishers, strict=True):
                publisher.publish(source.message(state.tolist(), stamp))

        return publish


def _by_topic(sources: Sequence[str]) -> tuple[dict[int, str], dict[int, str]]:
    joints, odometry = {}, {}
    for index, source in enumerate(sources):
        name, _, field = source.rpartition("/")
        if name and field in JOINT_FIELDS:
            joints[index] = source
        elif name == "odom" and field in ODOMETRY_FIELDS:
            odometry[index] = field
        else:
            raise InputError(
                f"each entry of state_sources must be JOINT/position, JOINT/velocity, or odom/ and "
                f"one of {', '.join(ODOMETRY_FIELDS)}, not {source!r}"
            )
    return joints, odometry
