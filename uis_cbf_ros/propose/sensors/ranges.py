"""A range sensor, such as a sonar. What it hits is somewhere on an arc across its cone."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.laser.readings import PATIENCE
from uis_cbf_ros.core.laser.scans import Pose, UnusableScanError
from uis_cbf_ros.propose.sensors.obstacles import (
    COLUMNS,
    IS_WATCHED,
    MISSED,
    Obstacles,
    X,
    Y,
    places_of,
)

SPACING = 0.03  # metres between the points of an arc
SAME = 0.08  # metres by which a reading may be longer than expected, and yet be of the same thing
DOWNWARD = -0.1  # the sine of a tilt, below which a sensor may see the floor
MOST_POINTS = 2000


class Echo(NamedTuple):
    distance: float  # -inf if it is too close to tell, and +inf for nothing within range
    nearest: float
    farthest: float
    half_angle: float


class RangeSensor(Obstacles):
    """Takes `sensor_msgs/Range`. An arc stays where it leaves the cone or the sensor's range."""

    def reset(self) -> None:
        super().reset()
        self._newest = 0  # how many of the first points are the last reading's

    def _read(self, message: Any) -> Echo:
        """The special values are those of REP 117."""
        distance, angle = float(message.range), float(message.field_of_view)
        nearest, farthest = float(message.min_range), float(message.max_range)
        if not (0 <= nearest <= farthest > 0 and nearest < math.inf):
            raise UnusableScanError(f"its min_range is {nearest:g}, and its max_range {farthest:g}")
        if not 0 <= angle <= math.pi + 1e-6:
            raise UnusableScanError(f"its field_of_view is {angle:g}, which is no angle in radians")
        if not (distance > 0 or distance == -math.inf):
            raise UnusableScanError(f"it reads {distance:g}; send +inf for nothing within range")
        if distance >= farthest:
            distance = math.inf
        return Echo(-math.inf if distance < nearest else distance, nearest, farthest, angle / 2)

    def _take_in(self, echo: Echo, pose: Pose, mount: Array, seconds: float) -> None:
        origin, (x, y, rise) = complex(*mount[:2, 3]), mount[:3, 0].tolist()
        axis, level, distance = cmath.rect(1, math.atan2(y, x)), math.hypot(x, y), echo.distance
        if distance == -math.inf:
            distance = self._to_outline(origin, axis, echo.nearest * level)
        elif distance < math.inf:
            is_floor = rise < DOWNWARD and mount[2, 3] + rise * distance < self._heights[0]
            distance = math.inf if is_floor else distance * level
        offsets = (pose.inward(places_of(self._points)) - origin) / axis
        kept = self._lasting(offsets, echo, distance, seconds)
        arc = np.zeros((0, COLUMNS))
        if distance < self._reach + abs(origin):
            count = 2 * math.ceil(echo.half_angle * distance / SPACING) + 1
            turns = np.exp(1j * echo.half_angle * np.linspace(-1, 1, count))
            places, arc = pose.outward(origin + distance * axis * turns), np.zeros((count, COLUMNS))
            arc[:, X], arc[:, Y], arc[:, IS_WATCHED] = places.real, places.imag, self._is_standing
        self._points, self._newest = np.vstack([arc, kept])[:MOST_POINTS], len(arc)

    def _lasting(self, offsets: Array, echo: Echo, distance: float, seconds: float) -> Array:
        """`offsets` are the points in the sensor's frame."""
        points, away, error = self._points, abs(offsets), self.laser.scanning.range_error
        in_cone = abs(np.angle(offsets)) <= echo.half_angle + error / np.maximum(away, 1.0)
        is_switch = echo.nearest == echo.farthest
        in_range = (away < echo.farthest) & (is_switch | (away > echo.nearest + error))
        is_seen = (in_cone & in_range) | (points[:, IS_WATCHED] > 0)
        is_passed = away + SAME < distance
        points[:, MISSED] = (points[:, MISSED] + seconds) * (is_seen & is_passed)
        lasts = (points[:, MISSED] <= PATIENCE / 2) & (away < 2 * self._reach)
        middle = self._newest // 2
        if self._newest and not is_passed[middle] and (in_cone[middle] or away[middle] < SAME):
            lasts[: self._newest] = False  # the new arc tells better where that thing is
        return points[lasts]

    def _to_outline(self, origin: complex, axis: complex, most: float) -> float:
        """What is too close to measure may already touch the body."""
        distances = np.linspace(0, most, 50)
        is_outside = self.laser.scanning.depth(origin + distances * axis) <= 0
        return float(distances[is_outside.argmax()]) if is_outside.any() else most

    def _cover(self, points: Array) -> Array:
        discs = np.zeros((len(points), 4))
        discs[:, :2], discs[:, 2] = points[:, :2], SPACING / 2
        return discs
