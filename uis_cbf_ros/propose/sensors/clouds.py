"""A point cloud, as one point for each cell of the floor that has an obstacle above it."""

import math
from typing import Any, NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.laser.constraint import Laser
from uis_cbf_ros.core.laser.readings import PATIENCE
from uis_cbf_ros.core.laser.scans import Pose
from uis_cbf_ros.propose.sensors import cloud_grid, cloud_view
from uis_cbf_ros.propose.sensors.cloud_grid import ALIKE, LEVELS, Grid, height_near, levels_about
from uis_cbf_ros.propose.sensors.cloud_layout import Points, read_points
from uis_cbf_ros.propose.sensors.cloud_view import (
    HIDDEN,
    IN_DOUBT,
    IN_VIEW,
    LOOKED_THROUGH,
    BlindZone,
    View,
)
from uis_cbf_ros.propose.sensors.obstacles import (
    AGE,
    COLUMNS,
    DRIFT,
    IS_CONFIRMED,
    IS_TALL,
    IS_WATCHED,
    MISSED,
    Obstacles,
    X,
    Y,
    Z,
    places_of,
)

HORIZON = 3.0  # metres; a camera on a mast loses sight of low things almost that far ahead
CELL, MOST_CELLS = 0.02, 500  # metres, and along a side
CONFIRMED = 1 << LEVELS  # a further bit of a cell: an earlier cloud had it too
MOST_ASIDE = 4  # cells by which the drift may have moved a point from the thing that it is of


class Sensor(NamedTuple):
    """In the odometry's frame, with the cosine and the sine of the robot's heading."""

    x: float
    y: float
    z: float
    cos: float
    sin: float
    far: float  # a range that is surely beyond its blind zone
    tall: float  # a height that cannot leave its view between two clouds, from that far


class Cloud(Obstacles):
    """A point goes once the sensor has a plain view of its place, and has missed it for a while."""

    def __init__(self, what: str, timeout: float, laser: Laser, heights: tuple[float, float]):
        super().__init__(what, timeout, laser, heights)
        width = 2 * max(HORIZON, self._reach + 1)
        self._cell = max(CELL, width / MOST_CELLS)
        self._side = math.ceil(width / self._cell)
        self._take_in(read_points(np.ones((1, 3))), laser.pose, np.eye(4), 0.0)  # loads the kernels
        self.reset()

    def reset(self) -> None:
        super().reset()
        self._view, self._mount, self._count = View.empty(), np.eye(4), 0

    def _read(self, message: Any) -> Points:
        return read_points(message)

    def _take_in(self, cloud: Points, pose: Pose, mount: Array, seconds: float) -> None:
        self._learn(cloud, mount)
        cos, sin, cell, side = math.cos(pose.yaw), math.sin(pose.yaw), self._cell, self._side
        placed = np.array([[cos, -sin, 0, pose.x], [sin, cos, 0, pose.y], [0, 0, 1, 0]]) @ mount
        left, bottom = ((math.floor(at / cell) - side // 2) * cell for at in pose[:2])
        grid = Grid(left, bottom, cell, side, np.zeros(side**2, np.int64))
        cells = cloud_grid.fill(grid, cloud, placed, self._heights)
        error, old, places = self.laser.scanning.range_error, self._points, grid.centres(cells)
        is_own = self._is_in_body(places, pose, -error - cell / 2)  # the robot sees itself
        grid.levels[cells[is_own]] = 0
        old[self._is_in_body(places_of(old), pose, 2 * error), Z] = math.nan  # it fits there
        x, y, z = placed[:, 3].tolist()
        far = cloud_view.LONGEST_BLIND_RANGE + self.laser.scanning.radius * (not mount[:3, 3].any())
        way = self.laser.motion.speed * seconds
        sensor = Sensor(x, y, z, cos, sin, far + way, 2 * cloud_grid.LEVEL + way)
        new = np.zeros((len(cells), COLUMNS))
        new[:, X], new[:, Y], new[:, IS_WATCHED] = places.real, places.imag, self._is_standing
        steadiest = z + self._view.steadiest_slope() * abs(places - complex(x, y))
        _describe(new, cells, steadiest, grid, sensor)
        blind = self._view.blind_zone(mount)
        _revise(old, grid, self._view, sensor, blind, seconds, self._is_standing)
        new[:, IS_CONFIRMED] = grid.levels[cells] & CONFIRMED != 0
        self._points = np.vstack([each.compress(~np.isnan(each[:, Z]), 0) for each in (new, old)])

    def _learn(self, cloud: Points, mount: Array) -> None:
        if abs(mount - self._mount).max() > 1e-3:  # a head that has turned has another view
            self._view, self._mount, self._stood = View.empty(), mount, 0.0
            self._points[:, IS_WATCHED] = False
        stride = cloud.height * cloud.width // cloud_view.SAMPLE + 1
        while cloud.width and math.gcd(stride, cloud.width) > 1:  # or some columns are never met
            stride += 1
        self._view.farthest[:], self._count = 0.0, self._count + 1
        cloud_view.learn(cloud, mount, self._heights[0], self._count % stride, stride, self._view)

    def _is_in_body(self, places: Array, pose: Pose, depth: float) -> Array:
        body = self.laser.scanning
        is_within = abs(places - pose.place) < body.radius - depth
        if is_within.any():
            is_within[is_within] = body.depth(pose.inward(places[is_within])) > depth
        return is_within

    def _cover(self, points: Array) -> Array:
        discs = np.zeros((len(points), 4))
        discs[:, :2], discs[:, 2] = points[:, :2], self._cell * math.sqrt(0.5)
        return discs


@compiled
def _describe(new: Array, cells: Array, wanted: Array, grid: Grid, sensor: Sensor) -> None:
    """Each cell gets the height of its point that is nearest to the wanted one, or NaN for none."""
    for k in range(len(new)):
        index = cells[k]
        new[k, Z] = height_near(grid.levels[index], wanted[k], LEVELS)
        about = levels_about(grid, index // grid.side, index % grid.side, 1)
        new[k, IS_TALL] = _is_tall_and_far(about, sensor, new[k, X], new[k, Y])


@compiled_part
def _is_tall_and_far(levels: int, sensor: Sensor, x: float, y: float) -> bool:
    """Such a thing leaves the view only bit by bit, or sideways. If it vanishes, it is gone."""
    is_far = (x - sensor.x) ** 2 + (y - sensor.y) ** 2 > sensor.far**2
    return is_far and cloud_grid.spans(levels, sensor.tall)


@compiled
def _revise(
    old: Array,
    grid: Grid,
    view: View,
    sensor: Sensor,
    blind: BlindZone,
    seconds: float,
    is_standing: bool,
) -> None:
    """An old point that is gone, or that a new one stands for, gets the height NaN."""
    for k in range(len(old)):
        at_x, at_y = (old[k, X] - grid.x) / grid.cell, (old[k, Y] - grid.y) / grid.cell
        is_within = min(at_x, at_y) >= MOST_ASIDE and max(at_x, at_y) < grid.side - MOST_ASIDE
        if not is_within or math.isnan(old[k, Z]):
            old[k, Z] = math.nan
            continue
        i, j, x, y = int(at_x), int(at_y), old[k, X] - sensor.x, old[k, Y] - sensor.y
        levels = grid.levels[i * grid.side + j]
        ahead, left = sensor.cos * x + sensor.sin * y, sensor.cos * y - sensor.sin * x
        seen = IN_VIEW
        if math.isnan(height_near(levels, old[k, Z], ALIKE)):
            seen = cloud_view.visibility(view, blind, ahead, left, old[k, Z] - sensor.z)
        if levels and seen >= IN_VIEW:
            grid.levels[i * grid.side + j] |= CONFIRMED
            old[k, Z] = math.nan
            continue
        aside = min(1 + math.ceil(old[k, DRIFT] / grid.cell), MOST_ASIDE)
        about = levels_about(grid, i, j, aside)
        height = height_near(about, old[k, Z], ALIKE)
        is_hit = not math.isnan(height)
        if is_hit:
            old[k, AGE], old[k, IS_CONFIRMED], old[k, IS_WATCHED] = 0.0, True, is_standing
            old[k, Z] = height  # it follows the part of the thing that stays in view
            old[k, IS_TALL] = _is_tall_and_far(about, sensor, old[k, X], old[k, Y])
        if seen >= IN_VIEW:  # the surer the view, the sooner it goes
            old[k, MISSED] += min(seconds * (4 if seen == LOOKED_THROUGH else 2), PATIENCE / 2)
        elif is_hit:
            old[k, MISSED] = 0.0
        elif (old[k, IS_WATCHED] and seen != HIDDEN) or (old[k, IS_TALL] and seen == IN_DOUBT):
            old[k, MISSED] += seconds
        if old[k, MISSED] >= PATIENCE or (old[k, AGE] > PATIENCE and not old[k, IS_CONFIRMED]):
            old[k, Z] = math.nan
