"""A conforming partition into simplices, refined by splitting edges."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.mesh import Mesh, barycentric_maps


@dataclass(frozen=True, eq=False)
class Partition:
    vertices: Array  # (vertices, n)
    simplices: Array  # (cells, n + 1)

    @staticmethod
    def of_cube(n: int, cells_per_axis: int) -> "Partition":
        """Each box of an even grid, cut into n! simplices along its diagonal."""
        shape = (cells_per_axis + 1,) * n
        nodes = np.indices(shape).reshape(n, -1).T
        strides = (cells_per_axis + 1) ** np.arange(n)[::-1]
        paths = np.cumsum([[0, *order] for order in itertools.permutations(strides)], 1)
        origins = np.flatnonzero((nodes < cells_per_axis).all(1))
        simplices = (origins[:, None, None] + paths).reshape(-1, n + 1)
        return Partition(2 * nodes / cells_per_axis - 1, simplices)

    @cached_property
    def points(self) -> Array:
        """(cells, n + 1, n)."""
        return self.vertices[self.simplices]

    @cached_property
    def slopes(self) -> Array:
        """(cells, n + 1, n): the gradient of each vertex's barycentric weight."""
        return barycentric_maps(self.points)[..., :-1]

    @cached_property
    def volumes(self) -> Array:
        """In proportion to the cells' volumes."""
        return abs(np.linalg.det(self.points[:, 1:] - self.points[:, :1]))

    @cached_property
    def diameters(self) -> Array:
        return self._lengths[self._cell_edges].max(1)

    @cached_property
    def edges(self) -> Array:
        """(edges, 2): each edge's vertices, the lower first."""
        return np.column_stack(np.divmod(self._edge_keys, len(self.vertices)))

    def gradients(self, heights: Array) -> Array:
        return np.einsum("cv,cvi->ci", heights[self.simplices], self.slopes)

    def mesh(self, heights: Array) -> Mesh:
        return Mesh(self.vertices, self.simplices, heights)

    def bisect(self, cells: Array) -> tuple["Partition", Array]:
        """Halve the cells' longest edges, and as many others as keep the cells well shaped."""
        rank = np.argsort(np.argsort(self._lengths, kind="stable"))
        longest = np.take_along_axis(self._cell_edges, rank[self._cell_edges].argmax(1)[:, None], 1)
        marked = np.zeros(len(rank), bool)
        wanted = longest[cells]
        while not marked[wanted].all():
            marked[wanted] = True
            wanted = longest[marked[self._cell_edges].any(1)]
        chosen = np.flatnonzero(marked)
        return self.split(chosen[np.argsort(-rank[chosen])], 0.5)

    def split(self, edges: Array, shares: Array | float) -> tuple["Partition", Array]:
        """Put a new vertex on each of these edges, that share of the way along it.

        Every cell splits its edges in the order given, so neighbours agree on their faces.
        Also returns each new cell's parent.
        """
        start, end = self.vertices[self.edges[edges].T]
        vertices = np.vstack([self.vertices, start + np.reshape(shares, (-1, 1)) * (end - start)])
        keys = _keys(self.edges[edges], len(vertices))
        order = np.append(np.argsort(keys), len(keys))
        keys = np.append(keys, -1)
        cells, parents = self.simplices, np.arange(len(self.simplices))
        finished = []
        while len(cells):
            own = _keys(cells[:, self._pairs], len(vertices))
            found = order[np.searchsorted(keys[order[:-1]], own)]
            turn = np.where(keys[found] == own, found, len(edges))
            whole = turn.min(1) == len(edges)
            finished.append(np.column_stack([cells[whole], parents[whole]]))
            cells, parents, turn = np.tile(cells[~whole], (2, 1)), parents[~whole], turn[~whole]
            replaced = self._pairs[turn.argmin(1)].T.ravel()
            cells[np.arange(len(cells)), replaced] = np.tile(len(self.vertices) + turn.min(1), 2)
            parents = np.tile(parents, 2)
        table = np.vstack(finished)
        return Partition(vertices, table[:, :-1]), table[:, -1]

    @cached_property
    def _pairs(self) -> Array:
        return np.array(list(itertools.combinations(range(self.simplices.shape[1]), 2)))

    @cached_property
    def _edge_keys(self) -> Array:
        return np.unique(_keys(self.simplices[:, self._pairs], len(self.vertices)))

    @cached_property
    def _cell_edges(self) -> Array:
        own = _keys(self.simplices[:, self._pairs], len(self.vertices))
        return np.searchsorted(self._edge_keys, own)

    @cached_property
    def _lengths(self) -> Array:
        return np.linalg.norm(np.subtract(*self.vertices[self.edges.T]), axis=1)


def _keys(pairs: Array, count: int) -> Array:
    return pairs.min(-1) * count + pairs.max(-1)
