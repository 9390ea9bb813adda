"""How a command travels: one class for each kind of message, behind `CommandTopic`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.inputs import InputSet
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.nodes.common import joint_commands
from uis_cbf_ros.nodes.common.clock import stamp_of, to_stamp
from uis_cbf_ros.nodes.common.host import Host, Inbox, message_class
from uis_cbf_ros.nodes.common.parameters import Parameters
from uis_cbf_ros.nodes.common.state_topic import StateTopic

_TWIST_FIELDS = [f"{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]


class CommandTopic(ABC):
    message_type: ClassVar[str]

    def __init__(self, input_names: Sequence[str], fields: Sequence[str] = ()) -> None:  # noqa: B027
        """`fields` are those of a twist."""

    def inbox(self, host: Host, name: str, depth: int = 1) -> Inbox:
        return host.subscribe(self.message_type, name, depth)

    def publisher(self, node: Any, name: str) -> Any:
        # Reliable, so that either kind of subscriber matches.
        return node.create_publisher(message_class(self.message_type), name, 10)

    def _new(self, **fields: Any) -> Any:
        return message_class(self.message_type)(**fields)

    def stop_command(self, inputs: InputSet) -> Array:
        return inputs.saturate(np.zeros(len(inputs.bounds)))

    def stamp(self, message: Any) -> float | None:
        return None

    def dropped(self, message: Any) -> list[str]:
        """The fields that ask for something, but are not read."""
        return []

    @abstractmethod
    def read(self, message: Any) -> Array: ...

    @abstractmethod
    def message(self, command: Iterable[float], time: float = 0.0, frame: str = "") -> Any:
        """`time` and `frame` are for a message that has a header."""


class ArrayCommands(CommandTopic):
    message_type = "std_msgs/msg/Float64MultiArray"

    def read(self, message: Any) -> Array:
        return np.array(message.data, float)

    def message(self, command: Iterable[float], time: float = 0.0, frame: str = "") -> Any:
        # rclpy corrupts an integer in a float field without a word.
        return self._new(data=[float(value) for value in command])


class ScalarCommands(CommandTopic):
    """One number, as `ros_gz_bridge` takes for a joint."""

    message_type = "std_msgs/msg/Float64"

    def __init__(self, input_names: Sequence[str], fields: Sequence[str] = ()) -> None:
        if len(input_names) != 1:
            raise InputError(
                f"command_type scalar carries one input, but the certificate has "
                f"{len(input_names)}; use array"
            )

    def read(self, message: Any) -> Array:
        return np.array([message.data], float)

    def message(self, command: Iterable[float], time: float = 0.0, frame: str = "") -> Any:
        (value,) = command
        return self._new(data=float(value))


class TwistCommands(CommandTopic):
    """Fields that are no input are not read, and go out as zero."""

    message_type = "geometry_msgs/msg/Twist"

    def __init__(self, input_names: Sequence[str], fields: Sequence[str] = ()) -> None:
        if not len(set(fields)) == len(fields) == len(input_names):
            raise InputError(
                f"with a twist as command_type, the parameter command_fields needs another field "
                f"for each of {', '.join(input_names)}, as in [linear.x, angular.z], "
                f"not {list(fields)}"
            )
        self.fields = [field.split(".") for field in fields]
        self._others = [field.split(".") for field in _TWIST_FIELDS if field not in fields]

    def dropped(self, message: Any) -> list[str]:
        return [
            f"{part}.{axis}" for part, axis in self._others if getattr(getattr(message, part), axis)
        ]

    def stop_command(self, inputs: InputSet) -> Array:
        """Zero stops a base, even one whose model must keep moving."""
        return np.zeros(len(self.fields))

    def read(self, message: Any) -> Array:
        return np.array([getattr(getattr(message, part), axis) for part, axis in self.fields])

    def message(self, command: Iterable[float], time: float = 0.0, frame: str = "") -> Any:
        return self._fill(self._new(), command)

    def _fill(self, twist: Any, command: Iterable[float]) -> Any:
        for (part, axis), value in zip(self.fields, command, strict=True):
            setattr(getattr(twist, part), axis, float(value))
        return twist


class StampedTwistCommands(TwistCommands):
    message_type = "geometry_msgs/msg/TwistStamped"

    def stamp(self, message: Any) -> float | None:
        return stamp_of(message)

    def read(self, message: Any) -> Array:
        return super().read(message.twist)

    def dropped(self, message: Any) -> list[str]:
        return super().dropped(message.twist)

    def message(self, command: Iterable[float], time: float = 0.0, frame: str = "") -> Any:
        message = self._new()
        message.header.stamp, message.header.frame_id = to_stamp(time), frame
        self._fill(message.twist, command)
        return message


class Joints(NamedTuple):
    names: list[str]  # for each input
    field: str  # "position" or "velocity"
    period: float


class JointCommands(CommandTopic):
    """An arm's commands, matched by the names that `state_sources` gives its joints."""

    def __init__(self, joints: Joints) -> None:
        self.joints = joints

    def stamp(self, message: Any) -> float | None:
        return stamp_of(message)

    def read(self, message: Any) -> Array:
        """The last point, as far as it has our joints."""
        try:
            command = self.parse(message)
        except joint_commands.UnusableCommandError:
            return np.zeros(0)
        values = dict(zip(command.names, command.values[-1], strict=True))
        return np.array([values[name] for name in self.joints.names if name in values])

    def message(self, command: Iterable[float], time: float = 0.0, frame: str = "") -> Any:
        return self.with_others(command, {}, time)

    def with_others(
        self, command: Iterable[float], others: Mapping[str, float], time: float
    ) -> Any:
        values = [float(value) for value in (*command, *others.values())]
        return self._message([*self.joints.names, *others], values, time)

    @abstractmethod
    def names(self, message: Any) -> tuple[str, ...]: ...

    @abstractmethod
    def parse(self, message: Any) -> joint_commands.JointCommand: ...

    @abstractmethod
    def _message(self, names: list[str], values: list[float], time: float) -> Any: ...


class JointStateCommands(JointCommands):
    message_type = "sensor_msgs/msg/JointState"

    def names(self, message: Any) -> tuple[str, ...]:
        return tuple(message.name)

    def parse(self, message: Any) -> joint_commands.JointCommand:
        return joint_commands.from_joint_state(message, self.joints.field)

    def _message(self, names: list[str], values: list[float], time: float) -> Any:
        message = self._new(name=names, **{self.joints.field: values})
        message.header.stamp = to_stamp(time)
        return message


class TrajectoryCommands(JointCommands):
    message_type = "trajectory_msgs/msg/JointTrajectory"

    def names(self, message: Any) -> tuple[str, ...]:
        return tuple(message.joint_names)

    def parse(self, message: Any) -> joint_commands.JointCommand:
        return joint_commands.from_trajectory(message, self.joints.field)

    def _message(self, names: list[str], values: list[float], time: float) -> Any:
        """Without a stamp it starts at once. With one, a controller would refuse it when late."""
        span = to_stamp(self.joints.period)
        point = message_class("trajectory_msgs/msg/JointTrajectoryPoint")()
        point.time_from_start.sec, point.time_from_start.nanosec = span.sec, span.nanosec
        setattr(point, "positions" if self.joints.field == "position" else "velocities", values)
        return self._new(joint_names=names, points=[point])


TYPES: dict[str, type[CommandTopic]] = {
    "array": ArrayCommands,
    "scalar": ScalarCommands,
    "twist": TwistCommands,
    "twist_stamped": StampedTwistCommands,
    "joint_state": JointStateCommands,
    "joint_trajectory": TrajectoryCommands,
}


def read_command_topics(
    parameters: Parameters, problem: Problem, states: StateTopic
) -> tuple[CommandTopic, CommandTopic]:
    """Those of `command` and of `nominal_command`."""
    sent = parameters.choice("command_type", "the message of the command topics", list(TYPES))
    meaning = "the message of nominal_command, where it is not command_type"
    nominal = parameters.choice("nominal_type", meaning, ["", *TYPES]) or sent
    meaning = "for a twist, the field of each input"
    fields = parameters.names("command_fields", meaning, among=_TWIST_FIELDS)
    if fields and not any(issubclass(TYPES[name], TwistCommands) for name in (sent, nominal)):
        raise InputError("the parameter command_fields needs command_type twist or twist_stamped")

    def topic(name: str) -> CommandTopic:
        if issubclass(kind := TYPES[name], JointCommands):
            return kind(_joints(name, problem, states))
        return kind(problem.input_names, fields)

    return topic(sent), topic(nominal)


def _joints(type_name: str, problem: Problem, states: StateTopic) -> Joints:
    if not problem.joint_positions:
        raise InputError(
            f"{type_name} commands are for an arm that `uis-cbf new arm` wrote, and"
            f" {problem.name} is none; use array, or write the problem anew"
        )
    sources = {index: field for each in states.sources for index, field in each.fields.items()}
    sources_of_joints = [sources[index] for index in problem.joint_positions]
    if not all(source.endswith("/position") for source in sources_of_joints):
        raise InputError(
            f"{type_name} commands are matched by name, so the parameter state_sources must"
            " give JOINT/position for the position of each joint"
        )
    names = [source.removesuffix("/position") for source in sources_of_joints]
    return Joints(names, "position" if problem.servos else "velocity", problem.timing.period)
