"""A cloud as cells of the floor, each with a bit for every level at which it has a point."""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part, large_part
from uis_cbf_ros.propose.sensors.cloud_layout import Points

LEVEL, LEVELS, BOTTOM = 0.04, 62, -0.2  # metres; what is lower or higher counts as at an end
ALIKE = 4  # levels between two points of one thing
BATCH, CODES_A_CELL = 256, 64
Single = np.float32


class Grid(NamedTuple):
    """About the robot, along the odometry's axes. Cell (i, j) has the index i * side + j."""

    x: float  # its corner
    y: float
    cell: float
    side: int
    levels: Array

    def centres(self, indices: Array) -> Array:
        i, j = np.divmod(indices, self.side)
        return complex(self.x, self.y) + self.cell * (i + 0.5 + 1j * (j + 0.5))


def fill(grid: Grid, cloud: Points, placed: Array, heights: tuple[float, float]) -> Array:
    """With the points between two heights. Returns the indices of the cells that have one."""
    to_cells = placed.copy()
    to_cells[:, 3] -= grid.x, grid.y, BOTTOM
    to_cells /= [[grid.cell], [grid.cell], [LEVEL]]
    low, high = (np.float32(min(max((z - BOTTOM) / LEVEL, -1e9), 1e9)) for z in heights)
    batch, codes = np.empty((3, BATCH), np.float32), np.empty(BATCH, np.int32)
    _fill(grid, cloud, to_cells.astype(np.float32), low, high, batch, codes)
    grid.levels[0] = 0  # it has taken the points that do not count
    return np.flatnonzero(grid.levels != 0)


@compiled
def _fill(
    grid: Grid,
    cloud: Points,
    to_cells: Array,
    low: Single,
    high: Single,
    batch: Array,
    codes: Array,
) -> None:
    """In batches, so that `_encode` can use vector instructions. Unsigned indices are quicker."""
    for row in range(cloud.height):
        for first in range(0, cloud.width, BATCH):
            count = min(BATCH, cloud.width - first)
            for k in range(count):
                at = row * cloud.row_step + (first + k) * cloud.point_step
                batch[0, k] = cloud.floats[np.uint64(at + cloud.x)]
                batch[1, k] = cloud.floats[np.uint64(at + cloud.y)]
                batch[2, k] = cloud.floats[np.uint64(at + cloud.z)]
            _encode(batch, count, to_cells, grid.side, low, high, codes)
            for k in range(count):
                index = np.uint32(codes[k]) // np.uint32(CODES_A_CELL)
                grid.levels[index] |= 1 << (codes[k] & (CODES_A_CELL - 1))


@compiled_part
def _encode(
    batch: Array, count: int, to_cells: Array, side: int, low: Single, high: Single, codes: Array
) -> None:
    """Each point's cell and level, as one number. It has no branch, and is in single precision."""
    ia, ib, ic, i0 = to_cells[0, 0], to_cells[0, 1], to_cells[0, 2], to_cells[0, 3]
    ja, jb, jc, j0 = to_cells[1, 0], to_cells[1, 1], to_cells[1, 2], to_cells[1, 3]
    za, zb, zc, z0 = to_cells[2, 0], to_cells[2, 1], to_cells[2, 2], to_cells[2, 3]
    zero, end, top = np.float32(0), np.float32(side), np.float32(LEVELS - 1)
    for k in range(count):
        a, b, c = batch[0, k], batch[1, k], batch[2, k]
        i, j = ia * a + ib * b + ic * c + i0, ja * a + jb * b + jc * c + j0
        z = za * a + zb * b + zc * c + z0
        counts = (low <= z) & (z <= high) & (zero <= i) & (i < end) & (zero <= j) & (j < end)
        counts &= (a != zero) | (b != zero) | (c != zero)
        index = np.int32(i if counts else zero) * np.int32(side) + np.int32(j if counts else zero)
        level = z if z > zero else zero
        codes[k] = index * CODES_A_CELL + np.int32(level if level < top else top)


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
