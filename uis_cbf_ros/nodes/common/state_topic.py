"""How a state vector travels: as an array on `state`, or by joint name on `joint_states`."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.model.errors import InputError
from uis_cbf_ros.nodes.common.inbox import Inbox
from uis_cbf_ros.nodes.common.parameters import Parameters

# Deep enough that messages about other joints do not push ours out during a step.
_QUEUE_DEPTH = 64


class Measurement(NamedTuple):
    state: Array
    stamp: float | None


class UnusableStateError(ValueError):
    """A message is meant to carry our state, but does not."""


class StateTopic:
    """With `sources`, one JOINT/position or JOINT/velocity for each state, it is `joint_states`."""

    def __init__(self, state_names: Sequence[str], sources: Sequence[str]) -> None:
        if sources and len(sources) != len(state_names):
            raise InputError(
                f"the parameter state_sources needs one entry for each of "
                f"{', '.join(state_names)}, but has {len(sources)}"
            )
        if len(set(sources)) < len(sources):
            raise InputError(f"the parameter state_sources has an entry twice: {list(sources)}")
        self._state_names = state_names
        self._sources = [_joint_and_field(source) for source in sources]
        self._joints = list(dict.fromkeys(joint for joint, _ in self._sources))
        self._type, self._name = (
            (JointState, "joint_states") if sources else (Float64MultiArray, "state")
        )

    @classmethod
    def from_parameters(cls, parameters: Parameters, state_names: Sequence[str]) -> "StateTopic":
        meaning = (
            "JOINT/position or JOINT/velocity for each state; if not set, the topic is `state`"
        )
        return cls(state_names, parameters.names("state_sources", meaning))

    def inbox(self, node: Any) -> Inbox:
        return Inbox(node, self._type, self._name, _QUEUE_DEPTH)

    def publisher(self, node: Any) -> Any:
        return node.create_publisher(self._type, self._name, 1)

    def read(self, message: Any) -> Measurement | None:
        """The finite state in a message, or None if the message is about other joints only."""
        if not self._sources:
            return Measurement(self._checked(message.data), None)
        if not any(joint in message.name for joint in self._joints):
            return None
        values = [_joint_value(message, joint, field) for joint, field in self._sources]
        stamp = message.header.stamp
        return Measurement(self._checked(values), stamp.sec + stamp.nanosec * 1e-9 or None)

    def message(self, state: Array, stamp: Any) -> Any:
        if not self._sources:
            return Float64MultiArray(data=state.tolist())
        values = dict(zip(self._sources, state.tolist(), strict=True))
        message = JointState(name=self._joints)
        message.header.stamp = stamp
        message.position = [values.get((joint, "position"), math.nan) for joint in self._joints]
        message.velocity = [values.get((joint, "velocity"), math.nan) for joint in self._joints]
        return message

    def _checked(self, values: Sequence[float]) -> Array:
        names = self._state_names
        if len(values) != len(names):
            raise UnusableStateError(f"it has {len(values)} numbers for {', '.join(names)}")
        for name, value in zip(names, values, strict=True):
            if not math.isfinite(value):
                raise UnusableStateError(f"{name} is {value}")
        return np.array(values)


def _joint_and_field(source: str) -> tuple[str, str]:
    joint, _, field = source.rpartition("/")
    if not joint or field not in ("position", "velocity"):
        raise InputError(
            f"each entry of state_sources must be JOINT/position or JOINT/velocity, not {source!r}"
        )
    return joint, field


def _joint_value(message: Any, joint: str, field: str) -> float:
    if joint not in message.name:
        raise UnusableStateError(f"it lacks the joint {joint}; all must come in one message")
    values = getattr(message, field)
    # With an array of another length, nothing says which joint a number belongs to.
    if len(values) != len(message.name):
        raise UnusableStateError(f"it has {len(values)} {field} values for {message.name}")
    return values[message.name.index(joint)]
