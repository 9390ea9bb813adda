"""Checks that a polytope's listed corners are all of its vertices, and covers its facets.

Each corner is shown to lie on exactly n facets, so n edges leave it, and each of those edges is
shown to end in another listed corner. A polyhedron's edges connect all its vertices, so none is
missing and no edge is unbounded.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.interval import DOT_PRODUCT, Interval
from uis_cbf_ros.core.intervals.linear import faces_of, group_rows, solve
from uis_cbf_ros.core.piecewise.polytope import Polytope
from uis_cbf_ros.core.proof.outcome import MalformedError
from uis_cbf_ros.core.proof.piecewise.cells import Geometry

MOST_SIMPLICES = 5_000_000


def polytope_geometry(polytope: Polytope) -> Geometry:
    corners = np.sort(polytope.corners, 1)
    vertices, error = checked_vertices(polytope)

    def whole_facets() -> Iterator[tuple[Array, Array]]:
        sizes = np.bincount(corners.ravel())
        on_facet = np.split(np.argsort(corners.ravel()) // corners.shape[1], sizes.cumsum())
        levels = np.ceil(np.log2(np.maximum(sizes, 1)))
        for level in np.unique(levels[sizes > 0]):
            facets = np.flatnonzero((levels == level) & (sizes > 0))
            yield vertices[[np.resize(on_facet[f], int(2**level)) for f in facets]], facets

    def triangulate(facets: Array) -> tuple[Array, Array]:
        simplices, owners = _pulling_triangulation(corners, facets)
        return vertices[simplices], owners

    normals = Interval(polytope.normals.T.copy())
    facets = np.unique(corners)
    return Geometry(
        error, normals, whole_facets, triangulate, facets, vertices[None], polytope.normals[None]
    )


def checked_vertices(polytope: Polytope) -> tuple[Array, float]:
    """The vertices, and a bound on their error."""
    normals, offsets, corners = polytope.normals, polytope.offsets, np.sort(polytope.corners, 1)
    vertices, radii = solve(normals[corners], offsets[corners]).ball()
    if not (abs(vertices) + radii <= 2).all():
        raise MalformedError("a polytope reaches far beyond the domain")
    n = normals.shape[1]
    # Normals have entries within 1 and vertices within 2, which bounds the rounding too.
    needed = 2 * n * radii.max(1) + DOT_PRODUCT * (2 * n + abs(offsets).max())
    for rows in np.array_split(np.arange(len(corners)), 1 + len(corners) * len(offsets) // 10**6):
        room = offsets - vertices[rows] @ normals.T
        np.put_along_axis(room, corners[rows], np.inf, 1)
        if not (room.min(1) > needed[rows]).all():
            raise MalformedError("a listed corner is not a simple vertex of its polytope")
    repeated = np.bincount(group_rows(corners)).max() > 1
    if repeated or (np.bincount(group_rows(faces_of(corners))) != 2).any():
        raise MalformedError(
            "a polytope's corners do not close up, so part of its boundary is lost"
        )
    return vertices, float(radii.max())


def _pulling_triangulation(corners: Array, facets: Array) -> tuple[Array, Array]:
    """Each face is the cone from its first vertex over those of its faces that lack that vertex.

    A face through a vertex is a subset of that vertex's facets, kept here as a bit mask.
    """
    count, n = corners.shape
    first_vertex = np.zeros((count, 2**n), int)
    for size in range(1, n):
        subsets = np.array(list(itertools.combinations(range(n), size)))
        labels = group_rows(corners[:, subsets].reshape(-1, size))
        firsts = np.unique(labels, return_index=True)[1] // len(subsets)
        first_vertex[:, (2**subsets).sum(1)] = firsts[labels].reshape(count, -1)
    wanted = np.isin(corners, facets) @ 2 ** np.arange(n)
    chains = np.flatnonzero(wanted)[:, None]
    masks = np.full(len(chains), 2**n - 1)
    for _ in range(n - 1):
        chain, bit = np.nonzero(masks[:, None] & 2 ** np.arange(n))
        masks = masks[chain] - 2**bit
        apex = first_vertex[chains[chain, 0], masks]
        kept = (apex != chains[chain, -1]) & (masks & wanted[chains[chain, 0]] > 0)
        chains, masks = np.column_stack([chains[chain[kept]], apex[kept]]), masks[kept]
        if len(chains) > MOST_SIMPLICES:
            raise MalformedError("a polytope has too many faces to triangulate")
    return chains, corners[chains[:, 0], np.frexp(masks)[1] - 1]
