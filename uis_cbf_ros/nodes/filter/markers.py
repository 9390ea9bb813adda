"""The topic `~/safe_set`, for RViz: a slice of the set, a stopping path or an arm's cover."""

import struct
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from rclpy.serialization import serialize_message
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker, MarkerArray

from uis_cbf_ros.core.arrays import Array, corners
from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.core.problem.bodies import Bodies
from uis_cbf_ros.nodes.filter.base_markers import BaseMarkers
from uis_cbf_ros.nodes.filter.drawing import BLUE, GREY, Markers, new_marker, new_point
from uis_cbf_ros.nodes.filter.loop import FilterLoop
from uis_cbf_ros.nodes.filter.settings import FilterSettings
from uis_cbf_ros.reports.bodies import Scenery
from uis_cbf_ros.reports.description import central_state
from uis_cbf_ros.reports.slices import outline

_COVER_INTERVAL = 0.09  # seconds; a cover of meshes is a large message


def markers_for(node: Any, settings: FilterSettings, loop: FilterLoop) -> Markers:
    if bodies := (problem := settings.certificate.problem).bodies:
        return CoverMarkers(node, bodies, problem.joint_positions, settings.states.frame)
    # One slice takes thousands of values of h, and each costs a reachable tube.
    if settings.is_implicit:
        laser = loop.scans.laser if loop.scans else None
        return BaseMarkers(node, settings.states.odometry, loop.safety, problem, laser)
    first_two = [0, 1][: len(settings.certificate.problem.state_names)]
    return SafeSetMarkers(node, settings.certificate, settings.shown or first_two)


class SafeSetMarkers(Markers):
    """Above two states the slice is fixed: cutting it anew would hold up the commands."""

    def __init__(self, node: Any, certificate: Certificate, shown: list[int]) -> None:
        super().__init__(node)
        self._shown = shown
        box, edge = _plane(certificate, shown)
        self._size = float(np.ptp(box, axis=1).max())
        frame = corners(box)[[0, 1, 3, 2, 0]]
        names = [certificate.problem.state_names[index] for index in shown]
        label_places = [(box[0, 1], box[1].mean()), (box[0].mean(), box[1, 1])]
        self._fixed = [
            self._lines("safe_set", Marker.LINE_LIST, edge.reshape(-1, 2), BLUE),
            self._lines("domain", Marker.LINE_STRIP, frame, GREY),
            *map(self._label, range(2), names, label_places),
        ]
        self._publisher.publish(MarkerArray(markers=self._fixed))

    def _draw(self, state: Sequence[float], colour: tuple[float, ...]) -> list[Marker]:
        dot = new_marker("state", Marker.SPHERE, colour, 0.03 * self._size)
        dot.pose.position = new_point(*(state[index] for index in self._shown))
        # Only the last message is latched, so each must hold the set too.
        return [*self._fixed, dot]

    def _lines(self, name: str, kind: int, points: Array, colour: tuple[float, ...]) -> Marker:
        marker = new_marker(name, kind, colour, 0.005 * self._size)
        marker.points = [new_point(*point) for point in points]
        return marker

    def _label(self, number: int, text: str, place: tuple[float, float]) -> Marker:
        marker = new_marker("labels", Marker.TEXT_VIEW_FACING, GREY, 0.05 * self._size)
        marker.id, marker.text = number, text
        marker.pose.position = new_point(*(place + 0.08 * self._size * np.eye(2)[number]))
        return marker


class CoverMarkers(Markers):
    """An arm's hulls, its scene and its nearest pair, in the frame of its root link."""

    def __init__(self, node: Any, bodies: Bodies, positions: list[int], frame: str) -> None:
        super().__init__(node, depth=2)
        self._scenery = scenery = Scenery(bodies, len(positions))
        self._positions, self._frame, self._next_drawing = positions, frame, 0.0
        scenery.nearest(np.zeros(len(positions)))  # loads its kernels
        poses, fixed, self._links = scenery.poses(np.zeros(len(positions))), [], []
        if len(scenery.workspace):
            fixed.append(self._shape("workspace", Marker.LINE_LIST, BLUE, 0.004, scenery.workspace))
        links = []
        for body, (surface, pose) in enumerate(zip(scenery.surfaces, poses, strict=True)):
            if bodies.parts[body, 0]:
                links.append(marker := self._shape("cover", Marker.TRIANGLE_LIST, BLUE, 1, surface))
                marker.pose.position = new_point(*_placeholder(body))
                self._links.append(body)
            elif len(surface):
                placed = surface @ pose[:, :3].T + pose[:, 3]
                fixed.append(marker := self._shape("scene", Marker.TRIANGLE_LIST, GREY, 1, placed))
            else:
                continue
            marker.id, marker.color.a = body, 0.6
        self._publisher.publish(MarkerArray(markers=fixed))
        # Serializing the triangles would outlast a period, so each drawing only rewrites the poses.
        self._serialized = bytearray(serialize_message(MarkerArray(markers=fixed + links)))
        self._pose_offsets = [
            self._serialized.index(struct.pack("3d", *_placeholder(body))) for body in self._links
        ]

    def publish(self) -> None:
        if (now := time.monotonic()) >= self._next_drawing:
            self._next_drawing = now + _COVER_INTERVAL
            super().publish()

    def _draw(self, state: Sequence[float], colour: tuple[float, ...]) -> list[Marker]:
        positions = np.array(state)[self._positions]
        poses = self._scenery.poses(positions)[self._links]
        rows = np.hstack([poses[:, :, 3], Rotation.from_matrix(poses[:, :, :3]).as_quat()])
        for offset, row in zip(self._pose_offsets, rows.tolist(), strict=True):
            struct.pack_into("7d", self._serialized, offset, *row)
        self._publisher.publish(bytes(self._serialized))
        nearest = self._scenery.nearest(positions)
        label = new_marker("nearest_pair", Marker.TEXT_VIEW_FACING, colour, 0.04, self._frame)
        first, second = (self._scenery.bodies.names[body] for body in nearest.bodies)
        label.id, label.text = 1, f"{first} and {second}: {1000 * nearest.gap:.0f} mm"
        label.pose.position = new_point(*nearest.ends.mean(0) + np.array([0, 0, 0.08]))
        return [self._shape("nearest_pair", Marker.LINE_LIST, colour, 0.008, nearest.ends), label]

    def _shape(
        self, name: str, kind: int, colour: tuple[float, ...], size: float, points: Array
    ) -> Marker:
        marker = new_marker(name, kind, colour, float(size), self._frame)
        marker.points = [new_point(*point) for point in points.reshape(-1, 3).tolist()]
        return marker


def _placeholder(body: int) -> tuple[float, float, float]:
    """A position that no vertex has, by which a body's pose is found among the bytes."""
    return 1e30, -1e30, body + 0.5


def _plane(certificate: Certificate, shown: list[int]) -> tuple[Array, Array]:
    """The domain's rectangle and the segments of the boundary. One state is drawn as a band."""
    domain = certificate.problem.domain
    if len(shown) == 2:
        axes = shown[0], shown[1]
        return domain[shown], outline(certificate.value, domain, axes, central_state(certificate))
    box = np.vstack([domain, np.ptp(domain) * np.array([-0.05, 0.05])])
    return box, outline(lambda points: certificate.value(points[:, :1]), box, (0, 1), box[:, 0])
