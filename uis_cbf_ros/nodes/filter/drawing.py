"""What all of the node's pictures for RViz share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import Point, Vector3
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

_FRAME = "state_space"
GREY, BLUE = (0.4, 0.4, 0.4), (0.0, 0.45, 0.7)
_STATUS_COLOURS = {
    "passed": (0.0, 0.6, 0.3),
    "corrected": (0.9, 0.6, 0.0),
    "fallback": (0.6, 0.3, 0.7),
    "outside": (0.85, 0.1, 0.1),
}


class Markers(ABC):
    """Taking note of a step is cheap; drawing waits for `publish`, and for a subscriber."""

    def __init__(self, node: Any, depth: int = 1) -> None:
        latched = QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publisher = node.create_publisher(MarkerArray, "~/safe_set", latched)
        self._moved: tuple[Sequence[float], str] | None = None
        self._reason = ""

    def move(self, state: Sequence[float], status: str, reason: str = "") -> None:
        self._moved, self._reason = (state, status), reason

    def publish(self) -> None:
        if self._moved is None or self._publisher.get_subscription_count() == 0:
            return
        (state, status), self._moved = self._moved, None
        if markers := self._draw(state, _STATUS_COLOURS[status]):
            self._publisher.publish(MarkerArray(markers=markers))

    @abstractmethod
    def _draw(self, state: Sequence[float], colour: tuple[float, ...]) -> list[Marker]: ...


def new_marker(
    name: str, kind: int, colour: tuple[float, ...], size: float, frame: str = _FRAME
) -> Marker:
    red, green, blue = colour
    marker = Marker(ns=name, type=kind, scale=Vector3(x=size, y=size, z=size))
    marker.header.frame_id = frame
    marker.color = ColorRGBA(r=red, g=green, b=blue, a=1.0)
    return marker


def new_point(x: float, y: float = 0.0, z: float = 0.0) -> Point:
    return Point(x=float(x), y=float(y), z=float(z))
