"""A cloud as cells of the floor, each with a bit for every level at which it has a point."""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part, large_part
from uis_cbf_ros.propose.sensors.cloud_layout import Points

LEVEL, LEVELS, BOTTOM = 0.04, 62, -0.2  # metres; what is lower or higher counts as at an end
ALIKE = 4  # levels between two points of one thing


class Grid(NamedTuple):
    """About the robot, along the odometry's axes. Cell (i, j) has the index i * side + j."""

    x: float  # its corner
    y: float
    cell: float
    side: int
    levels: Array
    filled: Array  # starts with the indices of the cells that have a point

    def centres(self, indices: Array) -> Array:
        i, j = np.divmod(indices, self.side)
        return complex(self.x, self.y) + self.cell * (i + 0.5 + 1j * (j + 0.5))


@compiled
def fill(grid: Grid, cloud: Points, placed: Array, low: float, high: float) -> int:
    """With the points between two heights. Returns the number of cells that have one.

    It runs for every point, so it keeps the matrix in registers, and its indices are unsigned.
    """
    ia, ib, ic, i0 = _in_units(placed, 0, grid.x, grid.cell)
    ja, jb, jc, j0 = _in_units(placed, 1, grid.y, grid.cell)
    ka, kb, kc, k0 = _in_units(placed, 2, BOTTOM, LEVEL)
    least, most, side = (low - BOTTOM) / LEVEL, (high - BOTTOM) / LEVEL, float(grid.side)
    floats, levels, count = cloud.floats, grid.levels, 0
    for row in range(cloud.height):
        for column in range(cloud.width):
            at = row * cloud.row_step + column * cloud.point_step
            a, b = floats[np.uint64(at + cloud.x)], floats[np.uint64(at + cloud.y)]
            c = floats[np.uint64(at + cloud.z)]
            k = ka * a + kb * b + kc * c + k0
            if not least <= k <= most:
                continue
            i, j = ia * a + ib * b + ic * c + i0, ja * a + jb * b + jc * c + j0
            if not (0 <= i < side and 0 <= j < side) or (c == 0 and a == 0 and b == 0):
                continue
            index = np.uint64(int(i) * grid.side + int(j))
            if not levels[index]:
                grid.filled[count], count = index, count + 1
            levels[index] |= 1 << min(max(int(k), 0), LEVELS - 1)
    return count


@compiled_part
def _in_units(matrix: Array, axis: int, zero: float, unit: float) -> tuple[float, ...]:
    a, b, c = matrix[axis, 0] / unit, matrix[axis, 1] / unit, matrix[axis, 2] / unit
    return a, b, c, (matrix[axis, 3] - zero) / unit


@large_part
def height_near(levels: int, height: float, within: int) -> float:
    """Of a cell's nearest point, if that is `within` so many levels; or NaN."""
    level = min(max(int((height - BOTTOM) / LEVEL), 0), LEVELS - 1)
    for away in range(within + 1 if levels else 0):
        if away <= level and levels >> (level - away) & 1:
            return BOTTOM + LEVEL * (level - away + 0.5)
        if level + away < LEVELS and levels >> (level + away) & 1:
            return BOTTOM + LEVEL * (level + away + 0.5)
    return math.nan


@large_part
def levels_about(grid: Grid, i: int, j: int, aside: int) -> int:
    """Of all cells within `aside` of this one."""
    levels = 0
    for near_i in range(max(i - aside, 0), min(i + aside + 1, grid.side)):
        for near_j in range(max(j - aside, 0), min(j + aside + 1, grid.side)):
            levels |= grid.levels[near_i * grid.side + near_j]
    return levels & (1 << LEVELS) - 1


@compiled_part
def spans(levels: int, height: float) -> bool:
    """Whether its highest point is at least about so far above its lowest."""
    lowest = levels & -levels
    return levels >> min(math.ceil(height / LEVEL), LEVELS) >= max(lowest, 1)
