"""The topic `joint_states`, where each message may hold any of the joints, in any order."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from uis_cbf_ros.nodes.common.clock import stamp_of
from uis_cbf_ros.nodes.common.host import message_class
from uis_cbf_ros.nodes.common.sources.source import Reading, Source, UnusableStateError

JOINT_FIELDS = ("position", "velocity")
_MOST_LAYOUTS = 64  # lists of names that are remembered; a robot has one for each driver

_Layout = dict[int, tuple[str, int]]  # for a state's index: its field, and its place in that


class JointSource(Source):
    """Its fields are JOINT/position or JOINT/velocity."""

    topic, message_type = "joint_states", "sensor_msgs/msg/JointState"

    def __init__(self, fields: Mapping[int, str]) -> None:
        super().__init__(fields)
        self._wanted = {index: field.rpartition("/")[::2] for index, field in fields.items()}
        self._layouts: dict[tuple[str, ...], _Layout] = {}

    def has_rival(self, publishers: int) -> bool:
        """Each driver has a list of joints of its own, and no two lists may share one of ours."""
        ours = [index for layout in self._layouts.values() for index in layout]
        return publishers > 1 and (publishers > len(self._layouts) or len(set(ours)) < len(ours))

    def read(self, message: Any) -> Reading | None:
        names = tuple(message.name)
        if not (layout := self._layout(names)):
            return None
        values = []
        for field, place in layout.values():
            numbers = getattr(message, field)
            # With an array of another length, nothing says which joint a number belongs to.
            if len(numbers) != len(names):
                raise UnusableStateError(f"it has {len(numbers)} {field} values for {message.name}")
            values.append(numbers[place])
        return Reading(tuple(layout), values, stamp_of(message))

    def message(self, state: Sequence[float], stamp: Any) -> Any:
        values = {wanted: state[index] for index, wanted in self._wanted.items()}
        message = message_class(self.message_type)()
        message.name = list(dict.fromkeys(joint for joint, _ in values))
        message.header.stamp = stamp
        for field in JOINT_FIELDS:
            setattr(message, field, [values.get((name, field), math.nan) for name in message.name])
        return message

    def _layout(self, names: tuple[str, ...]) -> _Layout:
        if names not in self._layouts:
            if len(self._layouts) == _MOST_LAYOUTS:
                self._layouts.clear()
            self._layouts[names] = {
                index: (field, names.index(joint))
                for index, (joint, field) in self._wanted.items()
                if joint in names
            }
        return self._layouts[names]
