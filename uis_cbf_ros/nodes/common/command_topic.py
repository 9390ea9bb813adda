"""How a command travels: as an array, or as one number for `ros_gz_bridge`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from std_msgs.msg import Float64, Float64MultiArray

from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.model.errors import InputError
from uis_cbf_ros.nodes.common.inbox import Inbox
from uis_cbf_ros.nodes.common.parameters import Parameters


class CommandTopic:
    def __init__(self, scalar: bool = False) -> None:
        self._scalar = scalar
        self._type = Float64 if scalar else Float64MultiArray

    @classmethod
    def from_parameters(cls, parameters: Parameters, input_names: Sequence[str]) -> "CommandTopic":
        meaning = "array for Float64MultiArray commands, scalar for Float64"
        scalar = parameters.choice("command_type", meaning, ["array", "scalar"]) == "scalar"
        if scalar and len(input_names) != 1:
            raise InputError(
                f"command_type scalar carries one input, but the certificate has "
                f"{len(input_names)}; use array"
            )
        return cls(scalar)

    def inbox(self, node: Any, name: str, depth: int = 1) -> Inbox:
        return Inbox(node, self._type, name, depth)

    def publisher(self, node: Any, name: str) -> Any:
        # Reliable, so that either kind of subscriber matches.
        return node.create_publisher(self._type, name, 10)

    def read(self, message: Any) -> Array:
        return np.array([message.data] if self._scalar else message.data, float)

    def message(self, command: Array) -> Any:
        # rclpy corrupts an integer in a float field without a word.
        values = [float(value) for value in command]
        return self._type(data=values[0] if self._scalar else values)
