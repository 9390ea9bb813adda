"""Bounds on a law's table over boxes."""

import itertools

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.interval import Interval


class TableRanges:
    """The least and greatest of the nodes that cover a box, which bound the interpolant."""

    def __init__(self, table: Array) -> None:
        self._gaps = np.array(table.shape[:-1])[:, None] - 1
        self._maxima = {(0,) * len(self._gaps): np.concatenate([-table, table], -1)}

    def over(self, box: Interval) -> Interval:
        places = (box + 1.0) * (self._gaps / 2)
        first = np.floor(places.lo).clip(0, self._gaps).astype(int)
        last = np.ceil(places.hi).clip(0, self._gaps).astype(int)
        levels = np.frexp(last - first + 1)[1] - 1
        kinds, kind = np.unique(levels, axis=1, return_inverse=True)
        tops = np.full((first.shape[1], self._windows((0,) * len(first)).shape[-1]), -np.inf)
        for index, level in enumerate(kinds.T):
            chosen = np.flatnonzero(kind.ravel() == index)
            windows = self._windows(tuple(level))
            # Two windows of 2**level nodes, one from each end, cover a range exactly.
            ends = zip(first[:, chosen], last[:, chosen] - 2 ** level[:, None] + 1, strict=True)
            for starts in itertools.product(*ends):
                tops[chosen] = np.maximum(tops[chosen], windows[starts])
        negated_least, greatest = np.split(tops.T, 2)
        return Interval(-negated_least, greatest)

    def _windows(self, levels: tuple[int, ...]) -> Array:
        if levels not in self._maxima:
            axis = int(np.argmax(levels))
            halves = self._windows(tuple(k - (i == axis) for i, k in enumerate(levels)))
            shifted = np.roll(halves, -(2 ** (levels[axis] - 1)), axis)
            self._maxima[levels] = np.maximum(halves, shifted)
        return self._maxima[levels]
