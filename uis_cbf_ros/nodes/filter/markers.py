"""The topic `~/safe_set`, for RViz: a slice of the set, a stopping path or an arm's cover."""

import struct
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import serialize_message
from scipy.spatial.transform import Rotation
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.core.arrays import Array, corners
from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.core.problem.bodies import Bodies
from uis_cbf_ros.nodes.common.poses import PlanarPose
from uis_cbf_ros.nodes.common.sources.odometry import OdometrySource
from uis_cbf_ros.nodes.filter.loop import FilterLoop
from uis_cbf_ros.nodes.filter.settings import FilterSettings
from uis_cbf_ros.reports.bodies import Scenery
from uis_cbf_ros.reports.description import central_state
from uis_cbf_ros.reports.slices import outline

_FRAME = "state_space"
_GREY, _BLUE = (0.4, 0.4, 0.4), (0.0, 0.45, 0.7)
_STATUS_COLOURS = {
    "passed": (0.0, 0.6, 0.3),
    "corrected": (0.9, 0.6, 0.0),
    "fallback": (0.6, 0.3, 0.7),
    "outside": (0.85, 0.1, 0.1),
}
_PATH_WIDTH = 0.03  # metres
_MOST_PATH_POINTS = 32  # building a message holds up the commands
_COVER_INTERVAL = 0.09  # seconds; a cover of meshes is a large message


def markers_for(node: Any, settings: FilterSettings, loop: FilterLoop) -> "Markers":
    if bodies := (problem := settings.certificate.problem).bodies:
        return CoverMarkers(node, bodies, problem.joint_positions, settings.states.frame)
    # One slice takes thousands of values of h, and each costs a reachable tube.
    if settings.is_implicit:
        return StoppingPathMarkers(node, settings.states.odometry, loop.safety)
    first_two = [0, 1][: len(settings.certificate.problem.state_names)]
    return SafeSetMarkers(node, settings.certificate, settings.shown or first_two)


class Markers(ABC):
    """Taking note of a step is cheap; drawing waits for `publish`, and for a subscriber."""

    def __init__(self, node: Any, depth: int = 1) -> None:
        latched = QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publisher = node.create_publisher(MarkerArray, "~/safe_set", latched)
        self._moved: tuple[Sequence[float], str] | None = None

    def move(self, state: Sequence[float], status: str) -> None:
        self._moved = state, status

    def publish(self) -> None:
        if self._moved is None or self._publisher.get_subscription_count() == 0:
            return
        (state, status), self._moved = self._moved, None
        if markers := self._draw(state, _STATUS_COLOURS[status]):
            self._publisher.publish(MarkerArray(markers=markers))

    @abstractmethod
    def _draw(self, state: Sequence[float], colour: tuple[float, ...]) -> list[Marker]: ...


class StoppingPathMarkers(Markers):
    """Where the robot would go if it had to stop now, in its own frame. It needs a planar pose."""

    def __init__(self, node: Any, odometry: OdometrySource | None, safety: SafetyFilter) -> None:
        super().__init__(node)
        self._odometry, self._safety = odometry, safety
        indices = map(odometry.index_of, PlanarPose._fields) if odometry else ()
        self._pose = [index for index in indices if index is not None]

    def _draw(self, state: Sequence[float], colour: tuple[float, ...]) -> list[Marker]:
        if self._odometry is None or len(self._pose) < len(PlanarPose._fields):
            return []
        line = _marker("stopping_path", Marker.LINE_STRIP, colour, _PATH_WIDTH)
        line.header.frame_id, line.frame_locked = self._odometry.robot_frame, True
        path = self._safety.stopping_path
        if path is None or len(path) < 2:
            line.action = Marker.DELETE
            return [line]
        into_robot = PlanarPose(*(state[index] for index in self._pose)).inverse()
        rows = np.linspace(0, len(path) - 1, min(len(path), _MOST_PATH_POINTS)).round().astype(int)
        poses = (PlanarPose(*pose) for pose in path[rows][:, self._pose].tolist())
        line.points = [_point(*into_robot.compose(pose)[:2]) for pose in poses]
        return [line]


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
            self._lines("safe_set", Marker.LINE_LIST, edge.reshape(-1, 2), _BLUE),
            self._lines("domain", Marker.LINE_STRIP, frame, _GREY),
            *map(self._label, range(2), names, label_places),
        ]
        self._publisher.publish(MarkerArray(markers=self._fixed))

    def _draw(self, state: Sequence[float], colour: tuple[float, ...]) -> list[Marker]:
        dot = _marker("state", Marker.SPHERE, colour, 0.03 * self._size)
        dot.pose.position = _point(*(state[index] for index in self._shown))
        # Only the last message is latched, so each must hold the set too.
        return [*self._fixed, dot]

    def _lines(self, name: str, kind: int, points: Array, colour: tuple[float, ...]) -> Marker:
        marker = _marker(name, kind, colour, 0.005 * self._size)
        marker.points = [_point(*point) for point in points]
        return marker

    def _label(self, number: int, text: str, place: tuple[float, float]) -> Marker:
        marker = _marker("labels", Marker.TEXT_VIEW_FACING, _GREY, 0.05 * self._size)
        marker.id, marker.text = number, text
        marker.pose.position = _point(*(place + 0.08 * self._size * np.eye(2)[number]))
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
            fixed.append(
                self._shape("workspace", Marker.LINE_LIST, _BLUE, 0.004, scenery.workspace)
            )
        links = []
        for body, (surface, pose) in enumerate(zip(scenery.surfaces, poses, strict=True)):
            if bodies.parts[body, 0]:
                links.append(
                    marker := self._shape("cover", Marker.TRIANGLE_LIST, _BLUE, 1, surface)
                )
                marker.pose.position = _point(*_placeholder(body))
                self._links.append(body)
            elif len(surface):
                placed = surface @ pose[:, :3].T + pose[:, 3]
                fixed.append(marker := self._shape("scene", Marker.TRIANGLE_LIST, _GREY, 1, placed))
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
        label = _marker("nearest_pair", Marker.TEXT_VIEW_FACING, colour, 0.04, self._frame)
        first, second = (self._scenery.bodies.names[body] for body in nearest.bodies)
        label.id, label.text = 1, f"{first} and {second}: {1000 * nearest.gap:.0f} mm"
        label.pose.position = _point(*nearest.ends.mean(0) + np.array([0, 0, 0.08]))
        return [self._shape("nearest_pair", Marker.LINE_LIST, colour, 0.008, nearest.ends), label]

    def _shape(
        self, name: str, kind: int, colour: tuple[float, ...], size: float, points: Array
    ) -> Marker:
        marker = _marker(name, kind, colour, float(size), self._frame)
        marker.points = [_point(*point) for point in points.reshape(-1, 3).tolist()]
        return marker


def _placeholder(body: int) -> tuple[float, float, float]:
    """A position that no vertex has, by which a body's pose is found among the bytes."""
    return 1e30, -1e30, body + 0.5


def _marker(
    name: str, kind: int, colour: tuple[float, ...], size: float, frame: str = _FRAME
) -> Marker:
    red, green, blue = colour
    marker = Marker(ns=name, type=kind, scale=Vector3(x=size, y=size, z=size))
    marker.header.frame_id = frame
    marker.color = ColorRGBA(r=red, g=green, b=blue, a=1.0)
    return marker


def _plane(certificate: Certificate, shown: list[int]) -> tuple[Array, Array]:
    """The domain's rectangle and the segments of the boundary. One state is drawn as a band."""
    domain = certificate.problem.domain
    if len(shown) == 2:
        axes = shown[0], shown[1]
        return domain[shown], outline(certificate.value, domain, axes, central_state(certificate))
    box = np.vstack([domain, np.ptp(domain) * np.array([-0.05, 0.05])])
    return box, outline(lambda points: certificate.value(points[:, :1]), box, (0, 1), box[:, 0])


def _point(x: float, y: float = 0.0, z: float = 0.0) -> Point:
    return Point(x=float(x), y=float(y), z=float(z))
