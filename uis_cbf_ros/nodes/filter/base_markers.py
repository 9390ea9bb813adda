"""A base in RViz: its way to rest, the space seen free, and what stops it. All in its own frame."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from visualization_msgs.msg import Marker

from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.laser.constraint import Laser
from uis_cbf_ros.core.laser.edge import DIRECTIONS
from uis_cbf_ros.core.laser.scans import Pose
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.nodes.common.sources.odometry import OdometrySource
from uis_cbf_ros.nodes.filter.drawing import BLUE, GREY, Markers, new_marker, new_point
from uis_cbf_ros.propose.culprits import Blame, culprit_of

_PATH_WIDTH, _LINE_WIDTH, _DOT, _BALL, _LETTERS = 0.03, 0.01, 0.03, 0.1, 0.08  # metres
# Building a message holds up the commands, so it is small and rare.
_MOST_PATH_POINTS, _MOST_OBSTACLES, _SECTORS_A_POINT, _INTERVAL = 32, 150, 3, 0.09
_CIRCLE = np.exp(1j * np.linspace(0, math.tau, 25))


class BaseMarkers(Markers):
    """It needs a planar pose. What there is nothing to show of is deleted."""

    def __init__(
        self,
        node: Any,
        odometry: OdometrySource | None,
        safety: SafetyFilter,
        problem: Problem,
        laser: Laser | None,
    ) -> None:
        super().__init__(node)
        self._odometry, self._safety, self._map, self._laser = odometry, safety, problem.map, laser
        indices = map(odometry.index_of, Pose._fields) if odometry else ()
        self._pose = [index for index in indices if index is not None]
        self._outline, self._next_drawing = np.zeros(0), 0.0
        if body := problem.scan or problem.map:
            self._outline = body.radius * _CIRCLE
            if body.footprint:
                vertices = np.array(body.footprint.vertices) @ [1, 1j]
                self._outline = np.append(vertices, vertices[0])

    def publish(self) -> None:
        if (now := time.monotonic()) >= self._next_drawing:
            self._next_drawing = now + _INTERVAL
            super().publish()

    def _draw(self, state: Sequence[float], colour: tuple[float, ...]) -> list[Marker]:
        if self._odometry is None or len(self._pose) < len(Pose._fields):
            return []
        pose, way, at_rest = Pose(*(state[index] for index in self._pose)), np.zeros(0), None
        if (path := self._safety.stopping_path) is not None:
            rows = np.linspace(0, len(path) - 1, min(len(path), _MOST_PATH_POINTS)).round()
            x, y, yaw = path[rows.astype(int)][:, self._pose].T
            way, at_rest = pose.inward(x + 1j * y), Pose(x[-1], y[-1], yaw[-1])
        body = pose.inward(at_rest.outward(self._outline)) if at_rest else np.zeros(0)
        markers = [
            _shape("stopping_path", Marker.LINE_STRIP, colour, _PATH_WIDTH, way),
            _shape("body_at_rest", Marker.LINE_STRIP, colour, _LINE_WIDTH, body),
            _shape("seen_free", Marker.LINE_STRIP, BLUE, _LINE_WIDTH, self._free_space()),
            _shape("obstacles", Marker.POINTS, GREY, _DOT, self._obstacles()),
            _shape("cause", Marker.SPHERE_LIST, colour, _BALL, self._cause(pose, at_rest or pose)),
            self._label(colour),
        ]
        for marker in markers:
            marker.header.frame_id, marker.frame_locked = self._odometry.robot_frame, True
        return markers

    def _free_space(self) -> Array:
        if not (laser := self._laser) or not laser.scanners or laser.blindness:
            return np.zeros(0)
        reaches = laser.memory.free.reshape(-1, _SECTORS_A_POINT).min(1)
        edge = laser.scanning.centre + reaches * DIRECTIONS[1::_SECTORS_A_POINT]
        return laser.pose.inward(laser.memory.pose.outward(np.append(edge, edge[0])))

    def _obstacles(self) -> Array:
        """Those of clouds and ranges, remembered ones too."""
        if not (laser := self._laser) or not laser.others:
            return np.zeros(0)
        discs = np.concatenate([source.discs for source in laser.others])
        return laser.pose.inward(discs[:: len(discs) // _MOST_OBSTACLES + 1, :2] @ [1, 1j])

    def _cause(self, pose: Pose, at_rest: Pose) -> Array:
        """The place that the reason names; for a map, the part of the body that is nearest."""
        culprit = culprit_of(self._reason, self._laser)
        if self._laser and culprit and culprit.place is not None:
            return np.array([self._laser.pose.inward(culprit.place)])
        if not (self._map and culprit and culprit.blame is Blame.MAP):
            return np.zeros(0)
        places = at_rest.outward(np.linspace(self._outline[:-1], self._outline[1:], 3).ravel())
        points = np.column_stack([places.real, places.imag])
        gaps = np.min([grid.clearance(points, 0.5) for grid in self._map.grids], axis=0)
        return np.array([pose.inward(places[gaps.argmin()])])

    def _label(self, colour: tuple[float, ...]) -> Marker:
        label = new_marker("reason", Marker.TEXT_VIEW_FACING, colour, _LETTERS)
        label.text, label.pose.position = self._reason.replace("; ", "\n"), new_point(0, 0, 0.5)
        label.action = Marker.ADD if self._reason else Marker.DELETE
        return label


def _shape(name: str, kind: int, colour: tuple[float, ...], size: float, places: Array) -> Marker:
    marker = new_marker(name, kind, colour, size)
    marker.points = [new_point(place.real, place.imag) for place in places.tolist()]
    if len(places) < (2 if kind == Marker.LINE_STRIP else 1):
        marker.action = Marker.DELETE
    return marker
