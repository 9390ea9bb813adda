"""Finds the boxes that may hold a point, in a time that hardly depends on their number."""

import numpy as np

from uis_cbf_ros.core.arrays import Array

MOST_ENTRIES = 2_000_000


class Buckets:
    """An even grid over the cube. Bucket b meets the boxes entries[starts[b] : starts[b + 1]]."""

    def __init__(self, low: Array, high: Array, resolution: int) -> None:
        self._dimension = low.shape[1]
        self.resolution = max(1, min(resolution, int(MOST_ENTRIES ** (1 / self._dimension))))
        while self.resolution > 1 and self._spans(low, high).prod(1).sum() > MOST_ENTRIES:
            self.resolution = self.resolution * 3 // 4
        first, spans = self._places(low), self._spans(low, high)
        boxes, rank = expand(spans.prod(1))
        bucket = np.zeros(len(boxes), int)
        for axis in range(self._dimension):
            rank, step = np.divmod(rank, spans[boxes, axis])
            bucket = bucket * self.resolution + first[boxes, axis] + step
        self.entries = boxes[np.argsort(bucket, kind="stable")]
        counts = np.bincount(bucket, minlength=self.resolution**self._dimension)
        self.starts = np.concatenate([[0], counts.cumsum()])
        self.fullest = int(counts.max())

    def pairs(self, points: Array) -> tuple[Array, Array]:
        """Every (point, candidate), as two arrays of indices."""
        shape = (self.resolution,) * self._dimension
        bucket = np.ravel_multi_index(tuple(self._places(points).T), shape)
        point, rank = expand(self.starts[bucket + 1] - self.starts[bucket])
        return point, self.entries[self.starts[bucket[point]] + rank]

    def _places(self, points: Array) -> Array:
        places = (np.clip(points, -1, 1) + 1) * (self.resolution / 2)
        return np.minimum(places.astype(int), self.resolution - 1)

    def _spans(self, low: Array, high: Array) -> Array:
        return self._places(high) - self._places(low) + 1


def expand(counts: Array) -> tuple[Array, Array]:
    """All (i, j) with j < counts[i]."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
