"""The cell-local uncertainty sets."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.buckets import expand


class Uncertainty(NamedTuple):
    """Delta_j = conv({0} and +-errors[i] for every i with cells[i] = j)."""

    cells: Array  # (errors,)
    errors: Array  # (errors, n)

    @staticmethod
    def none(n: int) -> "Uncertainty":
        return Uncertainty(np.zeros(0, int), np.zeros((0, n)))

    def joined(self, other: "Uncertainty") -> "Uncertainty":
        """Delta_j <- conv(Delta_j and the other's Delta_j)."""
        return Uncertainty(*map(np.concatenate, zip(self, other, strict=True)))

    def inherited(self, parents: Array) -> "Uncertainty":
        """For a refined partition, where cell j lies in the old cell parents[j]."""
        counts = np.bincount(parents)
        error, rank = expand(counts[self.cells])
        first = (counts.cumsum() - counts)[self.cells[error]]
        return Uncertainty(np.argsort(parents, kind="stable")[first + rank], self.errors[error])
