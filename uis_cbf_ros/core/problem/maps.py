"""Occupancy grids, and the disc that must keep clear of their blocked cells."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.footprint import Footprint

FARTHEST_CELLS = 255  # its square is the largest that fits in `squared_distances`
_TILE = 1024  # nodes along a side: about 50 MB of working memory, and half of the work is overlap
_BATCH = 2**20  # cells, or pairs of a point and a column, that are looked at in one go


@dataclass(frozen=True)
class Grid:
    """Square cells, indexed [ix, iy] with iy upward. All beyond them is blocked.

    Node [i, j] is the cell corner at origin + resolution * (i, j).
    """

    origin: tuple[float, float]
    resolution: float
    shape: tuple[int, int]
    bits: bytes = field(repr=False)  # numpy.packbits(blocked, axis=1)

    @classmethod
    def of(cls, blocked: ArrayLike, origin: tuple[float, float], resolution: float) -> "Grid":
        cells = np.asarray(blocked, bool)
        nx, ny = cells.shape
        return cls(origin, resolution, (nx, ny), np.packbits(cells, axis=1).tobytes())

    def __reduce__(self) -> tuple[Any, ...]:
        return Grid, (self.origin, self.resolution, self.shape, self.bits)  # without the caches

    @property
    def extent(self) -> Array:
        """The box that the cells cover, as rows of (low, high)."""
        return np.array(self.origin)[:, None] + self.resolution * np.outer(self.shape, [0, 1])

    @property
    def packed(self) -> Array:
        return np.frombuffer(self.bits, np.uint8).reshape(self.shape[0], -1)

    @property
    def blocked(self) -> Array:
        """All cells, unpacked anew: one byte each."""
        return self._window(0, self.shape[0], 0, self.shape[1])

    @cached_property
    def squared_distances(self) -> Array:
        """For each node, in cells, to the nearest blocked cell; FARTHEST_CELLS**2 if farther."""
        squares = np.empty((self.shape[0] + 1, self.shape[1] + 1), np.uint16)
        for i, j in itertools.product(*(range(0, size, _TILE) for size in squares.shape)):
            self._measure(squares[i : i + _TILE, j : j + _TILE], i, j)
        return squares

    def clearance(self, xy: ArrayLike, limit: float = np.inf) -> Array:
        """(..., 2) -> (...): the distance to the nearest blocked cell, or `limit` if that is less.

        Columns are searched outward from each point, until they are farther than its best.
        """
        xy = np.asarray(xy, float)
        with np.errstate(over="ignore"):
            cells = (xy.reshape(-1, 2) - self.origin) / self.resolution
        within = ((cells > 0) & (cells < self.shape)).all(1)
        best = np.where(within, np.inf, 0.0)
        reach, near = min(limit / self.resolution + 1, self.shape[0]), 0
        while near <= reach and len(pending := np.flatnonzero(best > max(near - 1, 0))):
            far = min(2 * near + 16, int(reach) + 1)
            offsets = np.r_[1 - far : 1 - near, near:far]
            for part in np.array_split(pending, 1 + len(pending) * len(offsets) // _BATCH):
                best[part] = np.minimum(best[part], self._nearest_in(cells[part], offsets))
            near = far
        return np.minimum(best * self.resolution, limit).reshape(xy.shape[:-1])[()]

    def meets(self, body: Footprint, poses: Array) -> Array:
        """(N, 3) -> (N,): whether a polygon at each pose (x, y, yaw) overlaps a blocked cell."""
        places, turns = (poses[:, :2] - self.origin) / self.resolution, np.exp(1j * poses[:, 2])
        arms = np.outer(turns, np.array(body.vertices) @ [1, 1j]) / self.resolution
        corners = places[:, None] + np.stack([arms.real, arms.imag], -1)
        met = ~((corners >= 0) & (corners <= self.shape)).all((1, 2))
        reach, within = int(body.radius / self.resolution) + 1, np.flatnonzero(~met)
        window = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
        for part in np.array_split(within, 1 + 16 * len(within) * len(window) // _BATCH):
            cells = (places[part, None].astype(int) + window).clip(0, np.array(self.shape) - 1)
            x, y = cells[..., 0], cells[..., 1]
            row, cell = np.nonzero(self.packed[x, y >> 3] & 128 >> (y & 7))
            centres = (cells[row, cell] + 0.5 - places[part[row]]) @ [1, 1j] * self.resolution
            met[part[row[body.meets_squares(turns[part[row]], centres, self.resolution)]]] = True
        return met

    def _nearest_in(self, cells: Array, offsets: Array) -> Array:
        """The distance from each point to the blocked cells of the columns at these offsets."""
        x, y = cells.T[..., None]
        columns = (x.astype(np.int32) + offsets).clip(-1, self.shape[0]).astype(np.int32)
        foot, ends = columns * np.int32(self.shape[1] + 1), self._run_ends
        after = np.searchsorted(ends[1:-1], foot + y.astype(np.int32), "right")
        along = np.minimum(y - (ends[after] - foot), (ends[after + 1] - foot) - y)
        across = np.maximum(np.maximum(columns - x, x - columns - 1), 0)
        return np.hypot(across, np.where(after % 2, along, 0)).min(1)

    @cached_property
    def _run_ends(self) -> Array:
        """The flat indices of the nodes where a column's free cells start or end, between zeros."""
        return np.concatenate([[0], *self._changes(), [0]], dtype=np.int32)

    def _changes(self) -> Iterator[Array]:
        nx, ny = self.shape
        step = max(_BATCH // ny, 1)
        for i in range(0, nx, step):
            cells = self._window(i, min(i + step, nx), -1, ny + 1)
            yield (np.flatnonzero(cells[:, 1:] != cells[:, :-1]) + i * (ny + 1)).astype(np.int32)

    def _measure(self, tile: Array, i: int, j: int) -> None:
        """Fill a tile of nodes from [i, j] on. A cell's point nearest to a node is a node too."""
        from scipy.ndimage import distance_transform_edt

        left, below = min(i, FARTHEST_CELLS), min(j, FARTHEST_CELLS)
        right = min(i + tile.shape[0] + FARTHEST_CELLS, self.shape[0] + 1)
        top = min(j + tile.shape[1] + FARTHEST_CELLS, self.shape[1] + 1)
        cells = self._window(i - left - 1, right, j - below - 1, top)
        free = ~(cells[1:, 1:] | cells[1:, :-1] | cells[:-1, 1:] | cells[:-1, :-1])
        xs, ys = slice(left, left + tile.shape[0]), slice(below, below + tile.shape[1])
        if free.all() or not free[xs, ys].any():
            tile[:] = FARTHEST_CELLS**2 * free[xs, ys]
            return
        nearest = distance_transform_edt(free, return_distances=False, return_indices=True)
        x, y = np.ogrid[xs, ys]
        squares = (nearest[0, xs, ys] - x) ** 2 + (nearest[1, xs, ys] - y) ** 2
        tile[:] = np.minimum(squares, FARTHEST_CELLS**2)

    def _window(self, left: int, right: int, bottom: int, top: int) -> Array:
        """The cells [left:right, bottom:top], which may reach past the rim."""
        x0, y0 = max(left, 0), max(bottom, 0)
        x1, y1 = min(right, self.shape[0]), min(top, self.shape[1])
        bits = np.unpackbits(self.packed[x0:x1, y0 // 8 : (y1 + 7) // 8], axis=1)
        cells = bits[:, y0 % 8 : y0 % 8 + y1 - y0].view(bool)
        return np.pad(cells, ((x0 - left, right - x1), (y0 - bottom, top - y1)), constant_values=1)


@dataclass(frozen=True)
class Map:
    """A disc of `radius` about the states at `position` may touch no grid's blocked cells.

    A `footprint`, turned by the state `heading`, takes the place of the disc, which then holds it.
    """

    position: tuple[int, int]
    radius: float
    grids: tuple[Grid, ...]
    footprint: Footprint | None = None
    heading: int | None = None

    @property
    def states(self) -> tuple[int, ...]:
        return self.position if self.heading is None else (*self.position, self.heading)

    def clearance(self, xy: ArrayLike, limit: float = np.inf) -> Array:
        """(..., 2) -> (...): the distance to the nearest blocked cell, or `limit` if less."""
        return np.min([grid.clearance(xy, limit) for grid in self.grids], axis=0)

    def collides(self, states: ArrayLike) -> Array:
        """(..., n) -> (...): whether the body overlaps a blocked cell."""
        poses = np.asarray(states, float)[..., list(self.states)]
        near = self.clearance(poses[..., :2], self.radius) < self.radius
        if self.footprint is None:
            return near
        touches, close = np.array(near), near & np.isfinite(poses).all(-1)
        touches[close] = np.any([g.meets(self.footprint, poses[close]) for g in self.grids], 0)
        return touches[()]
