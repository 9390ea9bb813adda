"""A polytope as the unknown of an optimisation: its vertices, and how they follow its facets."""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...barrier.polytope import Polytope
from ...model.arrays import Array
from ...proof.linear import group_rows
from ..cuts import CollapseError, dual_hull, edges_of

SHARP = 0.3
SHAVE = 0.02
SPOKES = 1.0  # for each vertex


class Wireframe(NamedTuple):
    """Segments on a polytope's facets. The first nodes are its vertices."""

    nodes: Array
    blend: sparse.csr_array  # nodes = blend @ vertices
    ends: Array  # (segments, 2): nodes
    facets: Array  # (segments, n - 1), or -1 for none


class Outline:
    """{x: rows @ (x - centre) <= 1}. `kept` tells which of the given rows are facets."""

    def __init__(self, rows: Array, centre: Array) -> None:
        self.arms, corners = dual_hull(rows)
        if not abs(self.arms).max() < 4 or (rows @ self.arms[:64].T).max() > 1.001:
            raise CollapseError("the polytope came open")
        self.kept = np.unique(corners)
        self.rows, self.centre, self.vertices = rows[self.kept], centre, centre + self.arms
        self.corners = np.searchsorted(self.kept, corners).astype(np.int32)

    @staticmethod
    def of(polytope: Polytope, centre: Array) -> "Outline":
        depths = polytope.offsets - polytope.normals @ centre
        return Outline(polytope.normals / depths[:, None], centre)

    def polytope(self) -> Polytope:
        lengths = np.linalg.norm(self.rows, axis=1)
        normals = (self.rows / lengths[:, None]).clip(-1, 1)
        return Polytope(normals, 1 / lengths + normals @ self.centre, self.corners)

    @cached_property
    def vertex_slopes(self) -> sparse.csr_array:
        """The derivative of the flattened vertices in the flattened rows."""
        count, n = self.arms.shape
        slopes = -np.linalg.inv(self.rows[self.corners])[..., None] * self.arms[:, None, None]
        columns = np.broadcast_to(self.corners[:, None, :, None] * n + np.arange(n), slopes.shape)
        return sparse_rows(slopes.reshape(count * n, -1), columns, self.rows.size)

    def wireframe(self, spread: Array) -> "Wireframe":
        """The edges, and the longest spokes from the middles of two-dimensional faces."""
        (count, n), (ends, facets) = self.corners.shape, edges_of(self.corners)
        blend = sparse.identity(count, format="csr")
        if n < 3:
            return Wireframe(self.vertices, blend, ends, facets)
        subsets = list(itertools.combinations(range(n), n - 2))
        faces = np.sort(self.corners, 1)[:, subsets].reshape(-1, n - 2)
        face, vertex = group_rows(faces), np.repeat(np.arange(count), len(subsets))
        means = sparse.csr_array((1 / np.bincount(face)[face], (face, vertex)))
        spokes = (means @ self.arms)[face] - self.arms[vertex]
        lengths = (spokes @ np.linalg.inv(spread) * spokes).sum(1)
        long = np.argsort(-lengths, kind="stable")[: int(SPOKES * count)]
        hubs, hub = np.unique(face[long], return_inverse=True)
        blend = sparse.vstack([blend, means[hubs]], "csr")
        ends = np.vstack([ends, np.column_stack([vertex[long], count + hub])])
        facets = np.vstack([facets, np.pad(faces[long], ((0, 0), (0, 1)), constant_values=-1)])
        return Wireframe(blend @ self.vertices, blend, ends, facets)

    def bevels(self, strain: Array, spread: Array, count: int) -> Array:
        """Rows that shave the sharpest and most strained ridges.

        A flow that points inward on two facets does so on a bevel between them.
        """
        first, second = np.triu_indices(self.corners.shape[1], 1)
        pairs = np.sort([self.corners[:, first].ravel(), self.corners[:, second].ravel()], 0)
        ridges, place = np.unique(pairs.T @ [len(self.rows), 1], return_inverse=True)
        loads = np.bincount(place, (strain[:, first] + strain[:, second]).ravel())
        sides = self.rows[np.array(np.divmod(ridges, len(self.rows)))]
        lengths = np.sqrt(((sides @ spread) * sides).sum(-1))
        bends = 1 - ((sides[0] @ spread) * sides[1]).sum(-1) / lengths.prod(0)
        scores = loads * np.minimum(bends, SHARP) ** 0.25
        best = np.argsort(-scores, kind="stable")[: min(count, np.count_nonzero(scores > 0))]
        return sides[:, best].mean(0) * (1 + SHAVE * np.sqrt(bends[best, None]))


def sparse_rows(values: Array, columns: Array, width: int) -> sparse.csr_array:
    """A matrix with as many entries in each row. Entries in the same column add up."""
    starts = np.arange(len(values) + 1) * values.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(values), width))
