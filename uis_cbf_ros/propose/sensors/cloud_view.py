"""Where a cloud's sensor can see. No message says so, so it is learnt from the returns.

Directions are from the sensor, along the robot's axes: a column for each bearing, and a row for
each *rise*, the sine of the elevation.
"""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part, large_part
from uis_cbf_ros.core.laser.view import bearing
from uis_cbf_ros.propose.sensors.cloud_layout import Points

BEARINGS, RISES = 120, 60
# IN_DOUBT: its bearing is within the view, but it may be too near, too high or too low.
HIDDEN, OUT_OF_VIEW, IN_DOUBT, IN_VIEW, LOOKED_THROUGH = range(5)
LEAST_HALF_VIEW = 0.35  # its tangent, for a sensor that has had a return from straight ahead
SAMPLE = 8_000  # points of a cloud that show its view
INVALID = 0.05  # metres; some drivers put the points that failed at the sensor
LONGEST_BLIND_RANGE = 1.0  # metres, of common depth cameras and lidars
DOUBT, BEHIND = 0.03, 0.1  # metres about a place, and by which a return is another thing's


class BlindZone(NamedTuple):
    """What may be too near: for a lidar by its range, and for a camera by its depth."""

    radius: float
    x: float  # a camera's axis
    y: float
    z: float
    depth: float


class View(NamedTuple):
    bounds: Array  # (BEARINGS, 2): the lowest and the highest rise that ever had a return
    nearest: Array  # (BEARINGS, RISES): the shortest return ever,
    farthest: Array  # and the longest of the newest cloud; 0 for none, and inf for the floor
    least: Array  # (3,): the least that a return ever lay along each of the sensor's own axes

    @classmethod
    def empty(cls) -> "View":
        bounds, shape = np.tile([math.inf, -math.inf], (BEARINGS, 1)), (BEARINGS, RISES)
        return cls(bounds, np.full(shape, math.inf), np.zeros(shape), np.full(3, math.inf))

    def blind_zone(self, mount: Array) -> "BlindZone":
        if not mount[:3, 3].any():  # a cloud in the robot's frame does not tell where its sensor is
            return BlindZone(math.inf, 0.0, 0.0, 0.0, -math.inf)
        radius, axis = min(float(self.nearest.min()), LONGEST_BLIND_RANGE), self.least.argmax()
        depth = min(float(self.least[axis]), radius)
        x, y, z = mount[:3, axis].tolist()
        return BlindZone(radius, x, y, z, depth if depth > 0 else -math.inf)

    def steadiest_slope(self) -> float:
        """What lies in this direction stays in view longest as the robot nears it."""
        low, high = float(self.bounds[:, 0].min()), float(self.bounds[:, 1].max())
        if low > high:
            return 0.0
        rise = min(max(0.0, 0.75 * low + 0.25 * high), 0.25 * low + 0.75 * high)
        return rise / math.sqrt(1.01 - rise * rise)


@compiled
def learn(points: Points, mount: Array, floor: float, first: int, stride: int, view: View) -> None:
    """From every `stride`th point."""
    floats = points.floats
    for k in range(first, points.height * points.width, stride):
        at = k // points.width * points.row_step + k % points.width * points.point_step
        a, b, c = floats[at + points.x], floats[at + points.y], floats[at + points.z]
        x, y, z = _turned(mount, 0, a, b, c), _turned(mount, 1, a, b, c), _turned(mount, 2, a, b, c)
        distance = math.sqrt(x * x + y * y + z * z)
        if INVALID < distance < math.inf:
            rise, bounds = z / distance, view.bounds
            column, row = _bin(x, y, rise)
            bounds[column, 0] = min(bounds[column, 0], rise)
            bounds[column, 1] = max(bounds[column, 1], rise)
            view.least[0], view.least[1] = min(view.least[0], a), min(view.least[1], b)
            view.least[2] = min(view.least[2], c)
            view.nearest[column, row] = min(view.nearest[column, row], distance)
            distance = math.inf if z + mount[2, 3] < floor else distance
            view.farthest[column, row] = max(view.farthest[column, row], distance)


@large_part
def visibility(view: View, blind: BlindZone, x: float, y: float, z: float) -> int:
    distance = math.sqrt(x * x + y * y + z * z) + 1e-9
    rise = z / distance
    column, row = _bin(x, y, rise)
    if 0 < view.farthest[column, row] < distance - BEHIND:
        return HIDDEN
    low, high = -math.inf, math.inf
    for aside in range(-1, 2):
        low = max(low, view.bounds[(column + aside) % BEARINGS, 0])
        high = min(high, view.bounds[(column + aside) % BEARINGS, 1])
    if low == math.inf:
        is_ahead = view.bounds[0, 0] < math.inf and abs(y) < LEAST_HALF_VIEW * x
        return IN_DOUBT if is_ahead else OUT_OF_VIEW
    # What passes an edge toward the level is getting farther, and is seen again on nearing it.
    margin = DOUBT / distance
    if not min(low + margin, -margin) <= rise <= max(high - margin, margin):
        return IN_DOUBT
    beyond, shown = math.inf, 0.0
    for near in range(9):
        each, level = (
            (column - 1 + near // 3) % BEARINGS,
            min(max(row - 1 + near % 3, 0), RISES - 1),
        )
        beyond = min(beyond, view.farthest[each, level])
        shown = max(shown, view.nearest[each, level])
    if distance < min(shown, blind.radius) + DOUBT:
        return IN_DOUBT
    if x * blind.x + y * blind.y + z * blind.z < blind.depth + DOUBT:
        return IN_DOUBT
    return LOOKED_THROUGH if beyond > distance + BEHIND else IN_VIEW


@compiled_part
def _turned(matrix: Array, axis: int, a: float, b: float, c: float) -> float:
    return matrix[axis, 0] * a + matrix[axis, 1] * b + matrix[axis, 2] * c


@compiled_part
def _bin(x: float, y: float, rise: float) -> tuple[int, int]:
    column = int((bearing(complex(x, y)) / math.tau + 1) * BEARINGS) % BEARINGS
    return column, min(int((rise + 1) / 2 * RISES), RISES - 1)
