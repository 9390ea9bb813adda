"""The topic `~/safe_set`: the proven set and the state for RViz, in the plane of two states."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from uis_cbf_ros import Certificate
from uis_cbf_ros.barrier.description import central_state
from uis_cbf_ros.barrier.slices import outline
from uis_cbf_ros.model.arrays import Array, corners

_FRAME = "state_space"
_GREY, _BLUE = (0.4, 0.4, 0.4), (0.0, 0.45, 0.7)
_STATUS_COLOURS = {
    "passed": (0.0, 0.6, 0.3),
    "corrected": (0.9, 0.6, 0.0),
    "fallback": (0.6, 0.3, 0.7),
    "outside": (0.85, 0.1, 0.1),
}


class SafeSetMarkers:
    """Above two states the slice is fixed: cutting it anew would hold up the commands."""

    def __init__(self, node: Any, certificate: Certificate, shown: list[int]) -> None:
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publisher = node.create_publisher(MarkerArray, "~/safe_set", latched)
        self._shown = shown
        box, edge = _plane(certificate, shown)
        self._size = float(np.ptp(box, axis=1).max())
        frame = corners(box)[[0, 1, 3, 2, 0]]
        names = [certificate.problem.state_names[index] for index in shown]
        label_places = [(box[0, 1], box[1].mean()), (box[0].mean(), box[1, 1])]
        self._fixed = [
            self._lines("safe_set", Marker.LINE_LIST, edge.reshape(-1, 2), _BLUE),
            self._lines("domain", Marker.LINE_STRIP, frame, _GREY),
            *map(self._label, range(2), names, label_places),
        ]
        self._moved: tuple[Array, str] | None = None
        self._publisher.publish(MarkerArray(markers=self._fixed))

    def move(self, state: Array, status: str) -> None:
        self._moved = state, status

    def publish(self) -> None:
        if self._moved is None or self._publisher.get_subscription_count() == 0:
            return
        (state, status), self._moved = self._moved, None
        dot = self._marker("state", Marker.SPHERE, _STATUS_COLOURS[status], 0.03)
        dot.pose.position = _point(*state[self._shown])
        # Only the last message is latched, so each must hold the set too.
        self._publisher.publish(MarkerArray(markers=[*self._fixed, dot]))

    def _lines(self, name: str, kind: int, points: Array, colour: tuple[float, ...]) -> Marker:
        marker = self._marker(name, kind, colour, 0.005)
        marker.points = [_point(*point) for point in points]
        return marker

    def _label(self, number: int, text: str, place: tuple[float, float]) -> Marker:
        marker = self._marker("labels", Marker.TEXT_VIEW_FACING, _GREY, 0.05)
        marker.id, marker.text = number, text
        marker.pose.position = _point(*(place + 0.08 * self._size * np.eye(2)[number]))
        return marker

    def _marker(self, name: str, kind: int, colour: tuple[float, ...], share: float) -> Marker:
        size, (red, green, blue) = share * self._size, colour
        marker = Marker(ns=name, type=kind, scale=Vector3(x=size, y=size, z=size))
        marker.header.frame_id = _FRAME
        marker.color = ColorRGBA(r=red, g=green, b=blue, a=1.0)
        return marker


def _plane(certificate: Certificate, shown: list[int]) -> tuple[Array, Array]:
    """The domain's rectangle and the segments of the set's edge. One state is drawn as a band."""
    domain = certificate.problem.domain
    if len(shown) == 2:
        axes = shown[0], shown[1]
        return domain[shown], outline(certificate.value, domain, axes, central_state(certificate))
    box = np.vstack([domain, np.ptp(domain) * np.array([-0.05, 0.05])])
    return box, outline(lambda points: certificate.value(points[:, :1]), box, (0, 1), box[:, 0])


def _point(x: float, y: float = 0.0) -> Point:
    return Point(x=float(x), y=float(y))
