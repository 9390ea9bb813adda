"""All that the filter's loop needs of its surroundings: a ROS 2 node, or a recording.

Types go by name, such as "sensor_msgs/msg/LaserScan". A recorded message has the same fields as
rclpy's, but is of another class, and holds NumPy arrays where rclpy has lists and arrays.
"""

import importlib
from functools import cache
from typing import Any, NamedTuple, Protocol

from uis_cbf_ros.nodes.common.clock import Instant


class Inbox(Protocol):
    """The latest messages of one topic."""

    topic: str  # with its namespace, and remapped
    message_type: str

    def take(self) -> list[Any]:
        """The waiting messages, oldest first."""


class Peer(NamedTuple):
    """A publisher or a subscriber."""

    message_type: str
    is_latched: bool


class Log(Protocol):
    def info(self, text: str) -> object: ...

    def warning(self, text: str) -> object: ...


class Host(Protocol):
    @property
    def log(self) -> Log: ...

    def now(self) -> Instant: ...

    def subscribe(
        self,
        message_type: str,
        topic: str,
        depth: int,
        *,
        latched: bool = False,
        raw: bool = False,
        wakes: bool = True,
    ) -> Inbox:
        """Keep the latest `depth` messages, from reliable and best-effort publishers alike.

        With `latched`, only publishers that latch are heard, with what they sent before. With
        `raw`, a live message comes as CDR bytes; a recorded one is decoded all the same. With
        `wakes`, each message starts a turn of the loop, and must be taken in that turn.
        """

    def has_type(self, message_type: str) -> bool:
        """Whether it can be subscribed to. Its package may not be installed."""

    def publishers(self, topic: str) -> list[Peer]:
        """Too slow for every turn."""

    def declare_parameter(self, name: str, meaning: str, default: object) -> Any:
        """Its value, as it was given."""

    def check_parameters(self) -> tuple[dict[str, object], list[str]]:
        """Those that were declared, and warnings about stray ones. May raise InputError."""


@cache
def message_class(name: str) -> Any:
    """ROS 2's own class, to build a message with. Raises ImportError without its package."""
    package, _, kind = name.rpartition("/")
    return getattr(importlib.import_module(package.replace("/", ".")), kind)
