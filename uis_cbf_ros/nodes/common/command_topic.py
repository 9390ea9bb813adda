"""How a command travels: one class for each kind of message, behind `CommandTopic`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from std_msgs.msg import Float64, Float64MultiArray

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.inputs import InputSet
from uis_cbf_ros.nodes.common.clock import stamp_of, to_stamp
from uis_cbf_ros.nodes.common.inbox import Inbox
from uis_cbf_ros.nodes.common.parameters import Parameters

_TWIST_FIELDS = [f"{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]


class CommandTopic(ABC):
    message_type: ClassVar[type]

    @staticmethod
    def from_parameters(parameters: Parameters, input_names: Sequence[str]) -> "CommandTopic":
        name = parameters.choice("command_type", "the message of both command topics", list(TYPES))
        meaning = "for a twist, the field of each input"
        fields = parameters.names("command_fields", meaning, among=_TWIST_FIELDS)
        return TYPES[name](input_names, fields)

    def __init__(self, input_names: Sequence[str], fields: Sequence[str] = ()) -> None:
        if fields:
            raise InputError(
                "the parameter command_fields needs command_type twist or twist_stamped"
            )

    def inbox(self, node: Any, name: str, depth: int = 1) -> Inbox:
        return Inbox(node, self.message_type, name, depth)

    def publisher(self, node: Any, name: str) -> Any:
        # Reliable, so that either kind of subscriber matches.
        return node.create_publisher(self.message_type, name, 10)

    def stop_command(self, inputs: InputSet) -> Array:
        return inputs.saturate(np.zeros(len(inputs.bounds)))

    def stamp(self, message: Any) -> float | None:
        return None

    @abstractmethod
    def read(self, message: Any) -> Array: ...

    @abstractmethod
    def message(self, command: Iterable[float], time: float = 0.0, frame: str = "") -> Any:
        """`time` and `frame` are for a message that has a header."""


class ArrayCommands(CommandTopic):
    message_type = Float64MultiArray

    def read(self, message: Any) -> Array:
        return np.array(message.data, float)

    def message(self, command: Iterable[float], time: float = 0.0, frame: str = "") -> Any:
        # rclpy corrupts an integer in a float field without a word.
        return Float64MultiArray(data=[float(value) for value in command])


class ScalarCommands(CommandTopic):
    """One number, as `ros_gz_bridge` takes for a joint."""

    message_type = Float64

    def __init__(self, input_names: Sequence[str], fields: Sequence[str] = ()) -> None:
        super().__init__(input_names, fields)
        if len(input_names) != 1:
            raise InputError(
                f"command_type scalar carries one input, but the certificate has "
                f"{len(input_names)}; use array"
            )

    def read(self, message: Any) -> Array:
        return np.array([message.data], float)

    def message(self, command: Iterable[float], time: float = 0.0, frame: str = "") -> Any:
        (value,) = command
        return Float64(data=float(value))


class TwistCommands(CommandTopic):
    """Fields that are no input are not read, and go out as zero."""

    message_type = Twist

    def __init__(self, input_names: Sequence[str], fields: Sequence[str] = ()) -> None:
        if not len(set(fields)) == len(fields) == len(input_names):
            raise InputError(
                f"with a twist as command_type, the parameter command_fields needs another field "
                f"for each of {', '.join(input_names)}, as in [linear.x, angular.z], "
                f"not {list(fields)}"
            )
        self._fields = [field.split(".") for field in fields]

    def stop_command(self, inputs: InputSet) -> Array:
        """Zero stops a base, even one whose model must keep moving."""
        return np.zeros(len(self._fields))

    def read(self, message: Any) -> Array:
        return np.array([getattr(getattr(message, part), axis) for part, axis in self._fields])

    def message(self, command: Iterable[float], time: float = 0.0, frame: str = "") -> Any:
        return self._fill(Twist(), command)

    def _fill(self, twist: Any, command: Iterable[float]) -> Any:
        for (part, axis), value in zip(self._fields, command, strict=True):
            setattr(getattr(twist, part), axis, float(value))
        return twist


class StampedTwistCommands(TwistCommands):
    message_type = TwistStamped

    def stamp(self, message: Any) -> float | None:
        return stamp_of(message)

    def read(self, message: Any) -> Array:
        return super().read(message.twist)

    def message(self, command: Iterable[float], time: float = 0.0, frame: str = "") -> Any:
        message = TwistStamped()
        message.header.stamp, message.header.frame_id = to_stamp(time), frame
        self._fill(message.twist, command)
        return message


TYPES: dict[str, type[CommandTopic]] = {
    "array": ArrayCommands,
    "scalar": ScalarCommands,
    "twist": TwistCommands,
    "twist_stamped": StampedTwistCommands,
}
