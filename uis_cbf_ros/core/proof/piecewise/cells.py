"""Convex cells that cover a member or its boundary, and their bisection."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.interval import Interval, choose

DEEPEST = 160
MIDPOINT_ERROR = DEEPEST * 2.0**-50  # all the rounding of repeated midpoints, for |x| <= 4


class Cells(NamedTuple):
    """Convex hulls of vertices, each on one piece and with a box of disturbances."""

    vertices: Array  # (n, vertices, N)
    pieces: Array  # (N,)
    noise: Interval  # (d, N)
    depth: Array  # (N,)

    @staticmethod
    def of(vertices: Array, pieces: Array, disturbances: int) -> "Cells":
        """From vertices laid out as (N, vertices, n)."""
        ones = np.ones((disturbances, len(pieces)))
        vertices = np.ascontiguousarray(vertices.transpose(2, 1, 0))
        return Cells(vertices, pieces, Interval(-ones, ones), np.zeros(len(pieces), int))

    def select(self, index: Array | slice) -> "Cells":
        if not isinstance(index, slice):
            # Indexing would leave the batch axis strided, which is slow.
            vertices = self.vertices.take(np.arange(len(self.pieces))[index], 2)
        else:
            vertices = self.vertices[..., index]
        return Cells(vertices, self.pieces[index], self.noise[:, index], self.depth[index])

    def bisect(self, weights: Array) -> "Cells":
        """Halve each simplex at its longest edge, or its widest disturbance.

        `weights` (n + d, N) say how much length along each axis counts.
        """
        n, count, batch = self.vertices.shape
        ends = np.array([(0, 0), *itertools.combinations(range(count), 2)]).T
        edges = (self.vertices[:, ends[0]] - self.vertices[:, ends[1]]) * weights[:n, None]
        widths = (self.noise.hi - self.noise.lo) * weights[n:]
        choice = np.vstack([(edges**2).sum(0), widths**2]).argmax(0)
        start, end = ends[:, np.where(choice < ends.shape[1], choice, 0)]
        cell = np.arange(batch)
        middle = (self.vertices[:, start, cell] + self.vertices[:, end, cell]) / 2
        vertices = np.tile(self.vertices, 2)
        vertices[:, start, cell] = vertices[:, end, cell + batch] = middle
        split = choice - ends.shape[1] == np.arange(len(widths))[:, None]
        cut = choose(split, self.noise.middle, self.noise)
        noise = Interval(np.hstack([self.noise.lo, cut.lo]), np.hstack([cut.hi, self.noise.hi]))
        return Cells(vertices, np.tile(self.pieces, 2), noise, np.tile(self.depth + 1, 2))


@dataclass(frozen=True)
class Geometry:
    """A member's checked shape. Each true vertex is within `error` of the one given."""

    error: float
    normals: Interval  # (n, pieces): outward, of about unit length
    # As (vertices, pieces), in batches. They are tried before their simplices.
    whole_facets: Callable[[], Iterator[tuple[Array, Array]]]
    triangulate: Callable[[Array], tuple[Array, Array]]  # pieces -> (vertices, pieces)
    boundary_pieces: Array
    # Convex parts that cover the member, and directions likely to part each from a box.
    parts: Array  # (parts, vertices, n)
    directions: Array  # (parts, k, n)
    slack: float = 0.0  # the part of `error` that only thickens the shape: a witness needs none
