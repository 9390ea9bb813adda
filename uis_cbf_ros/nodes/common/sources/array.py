"""The topic `state`: every state in order, with no stamp."""

from collections.abc import Sequence
from typing import Any

from uis_cbf_ros.nodes.common.host import message_class
from uis_cbf_ros.nodes.common.sources.source import Reading, Source, UnusableStateError


class ArraySource(Source):
    topic, message_type = "state", "std_msgs/msg/Float64MultiArray"

    def read(self, message: Any) -> Reading:
        values = message.data
        if len(values) != len(self.indices):
            names = ", ".join(self.fields.values())
            raise UnusableStateError(f"it has {len(values)} numbers for {names}")
        return Reading(self.indices, values, None)

    def message(self, state: Sequence[float], stamp: Any) -> Any:
        return message_class(self.message_type)(data=state)
