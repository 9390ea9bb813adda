"""What every source of states offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from uis_cbf_ros.nodes.common.host import Host, Inbox

# Deep enough that messages about other joints do not push ours out during a step.
_QUEUE_DEPTH = 64


class Reading(NamedTuple):
    """What one message says: a value for each of these states, and when it was measured."""

    indices: Sequence[int]
    values: Sequence[float]
    stamp: float | None


class UnusableStateError(ValueError):
    """A message is meant to carry our state, but does not."""


class Source(ABC):
    """A topic that carries some of the states. `fields` says which, by their index."""

    topic: ClassVar[str]
    message_type: ClassVar[str]

    def __init__(self, fields: Mapping[int, str]) -> None:
        self.fields, self.indices = dict(fields), tuple(fields)

    def inbox(self, host: Host) -> Inbox:
        return host.subscribe(self.message_type, self.topic, _QUEUE_DEPTH)

    def has_rival(self, publishers: int) -> bool:
        """Whether, with so many publishers, some state comes from two of them."""
        return publishers > 1

    @abstractmethod
    def read(self, message: Any) -> Reading | None:
        """None if the message is about other things. Raises UnusableStateError."""

    @abstractmethod
    def message(self, state: Sequence[float], stamp: Any) -> Any:
        """What a robot in this state would send."""
