"""A member given by values at the vertices of simplices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.buckets import Buckets
from uis_cbf_ros.core.piecewise.facets import Facets
from uis_cbf_ros.core.problem.frame import GUARD

SEAM = 1e-10  # a point on a face may round to the outside of both its simplices


@dataclass(frozen=True, eq=False)
class Mesh:
    """h is affine on each simplex, and `floor` off the mesh. Heights are in [-1, 1], never 0."""

    vertices: Array  # (vertices, n), within the cube
    simplices: Array  # (simplices, n + 1), integers
    heights: Array  # (vertices,)

    def __len__(self) -> int:
        return len(self.simplices)

    def values(self, x: Array) -> Array:
        batches = np.array_split(x, 1 + len(x) * self.buckets.fullest // 1_000_000)
        return np.concatenate([self._values(batch) for batch in batches])

    @cached_property
    def floor(self) -> float:
        return min(float(self.heights.min()), -GUARD)

    @cached_property
    def barycentric(self) -> Array:
        """(simplices, n + 1, n + 1): times [x, 1], each gives the weights of its vertices."""
        return barycentric_maps(self.vertices[self.simplices])

    @cached_property
    def crossed(self) -> Array:
        """The simplices that h = 0 passes through, in the order of `facets`."""
        heights = self.heights[self.simplices]
        return np.flatnonzero((heights.min(1) < 0) & (heights.max(1) > 0))

    @cached_property
    def facets(self) -> Facets:
        planes = self.forms[self.crossed, -1]
        planes = planes / np.linalg.norm(planes[:, :-1], axis=1, keepdims=True)
        points = self.vertices[self.simplices[self.crossed]]
        return Facets(-planes[:, :-1], planes[:, -1], points.min(1), points.max(1))

    @cached_property
    def forms(self) -> Array:
        """Each simplex's barycentric rows, then the row of h."""
        piece = np.einsum("sv,svk->sk", self.heights[self.simplices], self.barycentric)
        return np.concatenate([self.barycentric, piece[:, None]], 1)

    @cached_property
    def buckets(self) -> Buckets:
        points = self.vertices[self.simplices]
        resolution = int((4 * len(self)) ** (1 / self.vertices.shape[1]))
        return Buckets(points.min(1), points.max(1), resolution)

    def _values(self, x: Array) -> Array:
        point, simplex = self.buckets.pairs(x)
        lifted = np.column_stack([x, np.ones(len(x))])[point]
        for row in range(self.simplices.shape[1]):
            inside = np.einsum("pk,pk->p", self.forms[simplex, row], lifted) >= -SEAM
            point, simplex, lifted = point[inside], simplex[inside], lifted[inside]
        values = np.full(len(x), self.floor)
        np.maximum.at(values, point, np.einsum("pk,pk->p", self.forms[simplex, -1], lifted))
        return values


def barycentric_maps(points: Array) -> Array:
    """For simplices (s, n + 1, n), the matrices that take [x, 1] to barycentric weights."""
    lifted = np.concatenate([points, np.ones((*points.shape[:2], 1))], 2)
    return np.linalg.inv(lifted.transpose(0, 2, 1))
