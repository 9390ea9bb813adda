"""A convex member."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.facets import Facets


@dataclass(frozen=True, eq=False)
class Polytope:
    """h(x) = min(offsets - normals @ x), with unit normals.

    Each row of `corners` names the n facets that meet in one vertex. The proof checks the list.
    """

    normals: Array  # (facets, n)
    offsets: Array  # (facets,)
    corners: Array  # (vertices, n), integers

    def __len__(self) -> int:
        return len(self.offsets)

    def values(self, x: Array) -> Array:
        batches = np.array_split(x, 1 + len(x) * len(self) // 200_000)
        return np.concatenate([(self.offsets - b @ self.normals.T).min(1) for b in batches])

    @cached_property
    def facets(self) -> Facets:
        everywhere = np.ones_like(self.normals)
        return Facets(self.normals, self.offsets, -everywhere, everywhere)
