"""Checks that a mesh's simplices join up around {h >= 0}, and covers its zero level.

Every face that has a positive vertex must have exactly one simplex on each side, or lie in a wall
that the state may leave through. A path can then only get out where h = 0. Simplices may still
overlap: the member is the union of their parts with h >= 0, and every facet is proven.

`Mesh.values` may count a state as inside that is up to `_slack` outside. So all is proven for the
points within that distance too. Shift such a state's path by a constant, so that it starts inside:
the shifted path cannot cross a facet either.
"""

import itertools

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.interval import ROUNDING, Interval
from uis_cbf_ros.core.intervals.linear import faces_of, group_rows, solve
from uis_cbf_ros.core.piecewise.mesh import SEAM, Mesh
from uis_cbf_ros.core.problem.frame import GUARD
from uis_cbf_ros.core.proof.outcome import MalformedError
from uis_cbf_ros.core.proof.piecewise.cells import Geometry

CROSSING_ERROR = 2.0**-48  # a few roundings of numbers within [-2, 2]
WEIGHT_ERROR = GUARD / 10  # allowed in the floating-point weights of a point in a simplex


def mesh_geometry(mesh: Mesh, open_walls: bool) -> Geometry:
    simplices = np.sort(mesh.simplices, 1)
    points, heights = mesh.vertices[simplices], mesh.heights[simplices]
    edges = Interval(points[:, 1:]) - points[:, :1]
    gradients = solve(edges, Interval(heights[:, 1:]) - heights[:, :1], defect=WEIGHT_ERROR)
    _check_faces(mesh, simplices, np.linalg.slogdet(edges.middle)[0], open_walls)
    lengths = np.maximum(np.linalg.norm(gradients.middle, axis=1, keepdims=True), 1e-100)
    normals = gradients * (-1 / lengths)
    kept = np.flatnonzero(heights.max(1) > 0)
    _check_rounding(mesh, kept, normals[mesh.crossed])
    faces = -mesh.barycentric[kept, :, :-1]
    directions = np.concatenate([faces, normals.middle[kept, None]], 1)
    slack = _slack(mesh.vertices.shape[1])
    return Geometry(
        CROSSING_ERROR + slack,
        Interval(normals.lo.T.copy(), normals.hi.T.copy()),
        lambda: iter(()),
        lambda pieces: zero_level(mesh, pieces),
        mesh.crossed,
        _positive_parts(points[kept], heights[kept]),
        directions,
        slack,
    )


def zero_level(mesh: Mesh, pieces: Array) -> tuple[Array, Array]:
    """Simplices (N, n, n) that cover h = 0 in the pieces, and the piece of each.

    A facet is a product of two simplices, of the positive and of the negative vertices. The
    staircases through that grid triangulate it.
    """
    n = mesh.vertices.shape[1]
    simplices = mesh.simplices[pieces]
    simplices = np.take_along_axis(simplices, np.argsort(-mesh.heights[simplices], 1), 1)
    positives = (mesh.heights[simplices] > 0).sum(1)
    cells, owners = [np.zeros((0, n, n))], [np.zeros(0, int)]
    for steps in itertools.product((0, 1), repeat=n - 1):
        rows = np.concatenate([[0], np.cumsum(steps)]).astype(int)
        chosen = positives == rows[-1] + 1
        above = simplices[chosen][:, rows]
        below = simplices[chosen][:, rows[-1] + 1 + np.arange(n) - rows]
        ends = mesh.vertices[above], mesh.vertices[below]
        cells.append(_crossings(*ends, mesh.heights[above], mesh.heights[below]))
        owners.append(pieces[chosen])
    return np.concatenate(cells), np.concatenate(owners)


def _crossings(start: Array, end: Array, above: Array, below: Array) -> Array:
    return start + (above / (above - below))[..., None] * (end - start)


def _positive_parts(points: Array, heights: Array) -> Array:
    """The vertices of h >= 0 in each simplex: one for each pair of its vertices, with repeats."""
    first, second = np.triu_indices(points.shape[1])
    order = np.argsort(-heights, 1)
    points = np.take_along_axis(points, order[..., None], 1)
    heights = np.take_along_axis(heights, order, 1)
    above, below = heights[:, first, None], heights[:, second, None]
    crossings = _crossings(points[:, first], points[:, second], above[..., 0], below[..., 0])
    return np.where(above > 0, np.where(below < 0, crossings, points[:, first]), points[:, :1])


def _slack(n: int) -> float:
    """Weights that are down to -SEAM, and off by WEIGHT_ERROR, move a point this far."""
    return (2 * n + 2) * SEAM + 2 * WEIGHT_ERROR


def _check_rounding(mesh: Mesh, kept: Array, normals: Interval) -> None:
    """The plain floats with which `values` and the filter read the mesh must be near the truth."""
    n, maps = mesh.vertices.shape[1], mesh.barycentric[kept]
    corners = mesh.vertices[mesh.simplices[kept]]
    lifted = np.concatenate([corners, np.ones((len(kept), n + 1, 1))], 2)
    miss = abs(lifted.transpose(0, 2, 1) @ maps - np.eye(n + 1)).sum(2).max(1)
    own_weights = maps @ lifted.transpose(0, 2, 1)  # no point of a simplex may round out of it
    rounding = (n + 1) * ROUNDING * abs(maps).sum((1, 2))  # of that product, and of any weights
    points, pieces = zero_level(mesh, mesh.crossed)
    facets, facet = mesh.facets, np.searchsorted(mesh.crossed, pieces)
    off_plane = (points @ facets.normals[facet, :, None])[..., 0] - facets.offsets[facet, None]
    if not (
        _slack(n) < GUARD / 2
        and (miss + rounding <= WEIGHT_ERROR).all()
        and (abs(own_weights - np.eye(n + 1)) <= SEAM / 2).all()
        and (abs(off_plane) <= GUARD / 4).all()
        and ((normals - facets.normals).magnitude <= GUARD / 2).all()
    ):
        raise MalformedError("a piece is too small or too thin to compute with")


def _check_faces(mesh: Mesh, simplices: Array, orientations: Array, open_walls: bool) -> None:
    faces = faces_of(simplices)
    sides = (orientations[:, None] * (-1) ** np.arange(simplices.shape[1])).ravel()
    labels = group_rows(faces)
    joined = ((np.bincount(labels) == 2) & (np.bincount(labels, sides) == 0))[labels]
    loose = faces[~joined & (mesh.heights[faces].max(1) > 0)]
    points = mesh.vertices[loose]
    in_wall = ((points == 1).all(1) | (points == -1).all(1)).any(1)
    if not (in_wall & open_walls).all():
        raise MalformedError("the set reaches the rim of its mesh, or its simplices do not join")
