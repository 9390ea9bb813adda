"""A point cloud, as one point for each cell of the floor that has an obstacle above it."""

import math
from typing import Any, NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part, large_part
from uis_cbf_ros.core.laser.constraint import Laser
from uis_cbf_ros.core.laser.readings import PATIENCE
from uis_cbf_ros.core.laser.scans import Pose
from uis_cbf_ros.propose.sensors import cloud_view
from uis_cbf_ros.propose.sensors.cloud_layout import Points, read_points
from uis_cbf_ros.propose.sensors.cloud_view import (
    HIDDEN,
    IN_VIEW,
    LOOKED_THROUGH,
    BlindZone,
    View,
    turned,
)
from uis_cbf_ros.propose.sensors.obstacles import (
    AGE,
    COLUMNS,
    DRIFT,
    IS_CONFIRMED,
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
ALIKE = 0.15  # metres between the heights of two points of one thing
MISS, LOWEST, HIGHEST = range(3, 6)  # after the x, y and z of a cell's point
MOST_ASIDE = 4  # cells by which the drift may have moved a point from the thing that it is of


class Grid(NamedTuple):
    """About the robot, along the odometry's axes."""

    x: float  # its corner
    y: float
    cell: float
    rows: Array  # for each cell, its row of the new points, or -1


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
        grid = Grid(left, bottom, cell, np.full((side, side), -1, np.int32))
        found = np.empty((min(side * side, cloud.height * cloud.width), HIGHEST + 1))
        count = _gather(cloud, placed, *self._heights, self._view.steadiest_slope(), grid, found)
        new, old = np.zeros((count, COLUMNS)), self._points
        new[:, :3], new[:, IS_WATCHED] = found[:count, :3], self._is_standing
        error = self.laser.scanning.range_error
        own = self._within_body(new, pose, -error)  # the robot sees itself
        new[own, Z] = found[own, LOWEST] = math.nan
        old[self._within_body(old, pose, 2 * error), Z] = math.nan  # it fits, so nothing is there
        blind = self._view.blind_zone(mount)
        sensor = placed[0, 3], placed[1, 3], placed[2, 3], cos, sin
        _revise(old, new, found, grid, self._view, sensor, blind, seconds, self._is_standing)
        self._points = np.vstack([each[~np.isnan(each[:, Z])] for each in (new, old)])

    def _learn(self, cloud: Points, mount: Array) -> None:
        if abs(mount - self._mount).max() > 1e-3:  # a head that has turned has another view
            self._view, self._mount, self._stood = View.empty(), mount, 0.0
            self._points[:, IS_WATCHED] = False
        stride = cloud.height * cloud.width // cloud_view.SAMPLE + 1
        while cloud.width and math.gcd(stride, cloud.width) > 1:  # or some columns are never met
            stride += 1
        self._view.farthest[:], self._count = 0.0, self._count + 1
        cloud_view.learn(cloud, mount, self._heights[0], self._count % stride, stride, self._view)

    def _within_body(self, points: Array, pose: Pose, depth: float) -> Array:
        body, places = self.laser.scanning, places_of(points)
        near = np.flatnonzero(abs(places - pose.place) < body.radius - depth)
        return near[body.depth(pose.inward(places[near])) > depth] if len(near) else near

    def _cover(self, points: Array) -> Array:
        discs = np.zeros((len(points), 4))
        discs[:, :2] = (np.floor(points[:, :2] / self._cell) + 0.5) * self._cell
        discs[:, 2] = self._cell * math.sqrt(0.5)
        return discs


@compiled
def _gather(
    cloud: Points, placed: Array, low: float, high: float, slope: float, grid: Grid, found: Array
) -> int:
    """Each cell keeps the point that misses the `slope` least, and the heights of all."""
    count, side, scale = 0, len(grid.rows), 1 / grid.cell
    for row in range(cloud.height):
        for column in range(cloud.width):
            a, b, c = cloud_view.coordinates(
                cloud, row * cloud.row_step + column * cloud.point_step
            )
            z = turned(placed, 2, a, b, c)
            if not low <= z + placed[2, 3] <= high:
                continue
            x, y = turned(placed, 0, a, b, c), turned(placed, 1, a, b, c)
            i, j = (x + placed[0, 3] - grid.x) * scale, (y + placed[1, 3] - grid.y) * scale
            if not (0 <= i < side and 0 <= j < side and a * a + b * b + c * c > 0):
                continue
            k, miss = grid.rows[int(i), int(j)], abs(z - slope * math.sqrt(x * x + y * y))
            z += placed[2, 3]
            if k < 0:
                grid.rows[int(i), int(j)], k, count = count, count, count + 1
                found[k, MISS], found[k, LOWEST], found[k, HIGHEST] = math.inf, z, z
            found[k, LOWEST], found[k, HIGHEST] = (
                min(found[k, LOWEST], z),
                max(found[k, HIGHEST], z),
            )
            if miss < found[k, MISS]:
                found[k, X], found[k, Y] = x + placed[0, 3], y + placed[1, 3]
                found[k, Z], found[k, MISS] = z, miss
    return count


@compiled
def _revise(
    old: Array,
    new: Array,
    found: Array,
    grid: Grid,
    view: View,
    sensor: tuple[float, float, float, float, float],
    blind: BlindZone,
    seconds: float,
    is_standing: bool,
) -> None:
    """An old point that is gone, or that a new one stands for, gets the height NaN."""
    origin_x, origin_y, height, cos, sin = sensor
    for k in range(len(old)):
        at_x, at_y = (old[k, X] - grid.x) / grid.cell, (old[k, Y] - grid.y) / grid.cell
        is_within = min(at_x, at_y) >= MOST_ASIDE and max(at_x, at_y) < len(grid.rows) - MOST_ASIDE
        if not is_within or math.isnan(old[k, Z]):
            old[k, Z] = math.nan
            continue
        i, j, x, y = int(at_x), int(at_y), old[k, X] - origin_x, old[k, Y] - origin_y
        seen = cloud_view.visibility(
            view, blind, cos * x + sin * y, cos * y - sin * x, old[k, Z] - height
        )
        own = grid.rows[i, j]
        if _is_alike(found, own, old[k, Z], math.inf if seen >= IN_VIEW else ALIKE):
            new[own, IS_CONFIRMED], old[k, Z] = True, math.nan
            continue
        aside = min(1 + math.ceil(old[k, DRIFT] / grid.cell), MOST_ASIDE)
        hit = _alike_near(found, grid.rows, i, j, aside, old[k, Z])
        if hit >= 0:
            old[k, AGE], old[k, IS_CONFIRMED], old[k, IS_WATCHED] = 0.0, True, is_standing
            old[k, Z] = new[hit, Z]  # a height that stays in view longer
        if seen >= IN_VIEW:  # each of these is surer than the next, so it takes half as long
            old[k, MISSED] += min(seconds * (4 if seen == LOOKED_THROUGH else 2), PATIENCE / 2)
        elif old[k, IS_WATCHED] and seen != HIDDEN and hit < 0:
            old[k, MISSED] += seconds
        elif hit >= 0:
            old[k, MISSED] = 0.0
        if old[k, MISSED] > PATIENCE or (old[k, AGE] > PATIENCE and not old[k, IS_CONFIRMED]):
            old[k, Z] = math.nan


@large_part
def _alike_near(found: Array, rows: Array, i: int, j: int, aside: int, height: float) -> int:
    """A new point at about this height, within `aside` cells; or -1."""
    for near_i in range(i - aside, i + aside + 1):
        for near_j in range(j - aside, j + aside + 1):
            if _is_alike(found, rows[near_i, near_j], height, ALIKE):
                return int(rows[near_i, near_j])
    return -1


@compiled_part
def _is_alike(found: Array, row: int, height: float, within: float) -> bool:
    return row >= 0 and found[row, LOWEST] - within < height < found[row, HIGHEST] + within
