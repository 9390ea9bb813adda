"""A polytope as the unknown of an optimisation: its vertices, and how they follow its facets."""

from functools import cached_property

import numpy as np
from scipy import sparse

from uis_cbf_ros.barrier.piecewise.polytope import Polytope
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.synthesis.polytopes.cuts import CollapseError, dual_hull

SHARP = 0.3
SHAVE = 0.02


class CentredPolytope:
    """{x: rows @ (x - centre) <= 1}. `kept` tells which of the given rows are facets."""

    def __init__(self, rows: Array, centre: Array) -> None:
        if not np.isfinite(rows).all():
            raise CollapseError("the polytope came open")
        self.arms, corners = dual_hull(rows)
        if not abs(self.arms).max() < 4 or (rows @ self.arms[:64].T).max() > 1.001:
            raise CollapseError("the polytope came open")
        self.kept = np.unique(corners)
        self.rows, self.centre, self.vertices = rows[self.kept], centre, centre + self.arms
        self.corners = np.searchsorted(self.kept, corners).astype(np.int32)

    @staticmethod
    def of(polytope: Polytope, centre: Array) -> "CentredPolytope":
        depths = polytope.offsets - polytope.normals @ centre
        return CentredPolytope(polytope.normals / depths[:, None], centre)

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
        best = np.argsort(-scores, kind="stable")[: np.clip(count, 0, np.count_nonzero(scores > 0))]
        return sides[:, best].mean(0) * (1 + SHAVE * np.sqrt(bends[best, None]))


def sparse_rows(values: Array, columns: Array, width: int) -> sparse.csr_array:
    """A matrix with as many entries in each row. Entries in the same column add up."""
    starts = np.arange(len(values) + 1) * values.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(values), width))
