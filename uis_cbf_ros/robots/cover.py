"""A few convex hulls that together hold a solid, given by the triangles of its surface.

Planes cut space into boxes. The part of the solid in a box lies within the hull of the surface in
that box and of those corners of the box that are inside the solid. So the hulls hold the inside
too, and a body that lies wholly within another overlaps one of them.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError, cKDTree

from uis_cbf_ros.core.arrays import Array, corners
from uis_cbf_ros.reading.triangles import clipped

TOLERANCE = 0.002  # metres; a hull that adds no more than this is not cut again
PADDING = 0.0005  # the most that a hull gains by dropping vertices
FINEST = 100_000  # triangles; a mesh with more is first snapped to a grid
SIDES = 32  # of the prism around a cylinder, which adds 0.5 % to its radius
_SAMPLES, _PROBES, _THIN = 30_000, 300, 1e-6
_CUTS = 0.15, 0.3, 0.5, 0.7, 0.85


class Cover(NamedTuple):
    hulls: list[Array]  # each (vertices, 4): x, y, z and a radius
    excess: float = 0.0  # about how far they reach beyond the solid, at most


class _Piece(NamedTuple):
    triangles: Array
    box: Array
    points: Array
    excess: float
    may_be_cut: bool = True


def cover_mesh(triangles: Array, most: int) -> Cover:
    triangles, moved = _coarser(triangles) if len(triangles) > FINEST else (triangles, 0.0)
    solid = _Solid(triangles)
    ends = np.stack([triangles.min((0, 1)) - 1, triangles.max((0, 1)) + 1], 1)
    pieces = [solid.piece(triangles, ends)]
    while len(pieces) < most:
        pieces.sort(key=lambda piece: piece.excess * piece.may_be_cut)
        if pieces[-1].excess * pieces[-1].may_be_cut <= TOLERANCE:
            break
        pieces += solid.halves(pieces.pop())
    hulls = [padded_hull(piece.points, moved) for piece in pieces]
    excess = max(piece.excess + hull[0, 3] for piece, hull in zip(pieces, hulls, strict=True))
    return Cover(hulls, excess + moved)


def cover_box(sides: Array) -> Cover:
    return Cover([_balls(corners(np.outer(sides, [-0.5, 0.5])), 0.0)])


def cover_capsule(radius: float, length: float) -> Cover:
    ends = np.outer(np.unique([-length / 2, length / 2]), [0, 0, 1])
    return Cover([_balls(ends, radius)])


def cover_cylinder(radius: float, length: float) -> Cover:
    outer = radius / np.cos(np.pi / SIDES)
    ring = outer * np.exp(2j * np.pi * np.arange(SIDES) / SIDES)
    points = [(p.real, p.imag, z) for p in ring for z in (-length / 2, length / 2)]
    return Cover([_balls(np.array(points), 0.0)], outer - radius)


def padded_hull(points: Array, radius: float = 0.0) -> Array:
    """Few of the points, with a radius that makes their hull hold a ball about each point."""
    hull = _hull(points)
    points = hull.points[hull.vertices]
    allowed = max(PADDING, 0.001 * np.ptp(points, axis=0).max())
    kept, left, padding = points[[*points.argmin(0), *points.argmax(0)]], points, 0.0
    while len(points) > 16:
        hull = _hull(kept)
        kept = hull.points[hull.vertices]
        distances, facets = _distances(hull, left)
        if (padding := distances.max(initial=0.0)) <= allowed:
            return _balls(kept, radius + padding + _THIN)
        order = np.argsort(-distances)
        farthest = order[np.unique(facets[order], return_index=True)[1]]
        kept = np.vstack([kept, left[farthest[distances[farthest] > max(allowed, padding / 2)]]])
        left = left[distances > 0]
    return _balls(points, radius + _THIN)


def _coarser(triangles: Array) -> tuple[Array, float]:
    """Fewer triangles, with their corners on a grid, and how far that has moved any point."""
    low, size = triangles.min((0, 1)), np.ptp(triangles, axis=(0, 1)).max()
    area = sum(_areas(some).sum() for some in np.array_split(triangles, 32))
    cell, counts = max(np.sqrt(3 * area / FINEST), size / 2**19, _THIN), (2**20,) * 3
    cells = (np.rint((triangles[:, k] - low) / cell).astype(np.int64).T for k in range(3))
    keys = np.sort(np.column_stack([np.ravel_multi_index(tuple(c), counts) for c in cells]))
    nodes = np.stack(np.unravel_index(np.unique(keys, axis=0), counts), -1)
    return low + cell * nodes, cell * 3**0.5 / 2


def _areas(triangles: Array) -> Array:
    edges = triangles[:, 1:] - triangles[:, :1]
    return np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2


class _Solid:
    def __init__(self, triangles: Array) -> None:
        self._triangles, self._random = triangles, np.random.default_rng(0)
        self._low, self._high = triangles.min(1), triangles.max(1)
        self._samples, self._owners = self._sample(triangles, _SAMPLES)
        self._nearby = cKDTree(self._samples)

    def piece(self, triangles: Array, box: Array) -> _Piece:
        inner = [corner for corner in corners(box) if self._holds(corner)]
        hull = _hull(np.vstack([triangles.reshape(-1, 3), *inner]))
        probes, _ = self._sample(hull.points[hull.simplices], _PROBES)
        probes = probes[abs(probes[:, :, None] - box).min((1, 2)) > 10 * _THIN]  # not on a cut
        nearest = self._owners[self._nearby.query(probes, 6)[1]]
        excess = _to_triangles(probes, self._triangles[nearest]).min(1).max(initial=0.0)
        return _Piece(triangles, box, hull.points[hull.vertices], excess)

    def halves(self, piece: _Piece) -> list[_Piece]:
        """Cut where the two hulls have the least volume, to judge by a sample."""
        outermost = piece.points[:: 1 + len(piece.points) // 200]
        cloud = np.vstack([self._sample(piece.triangles, 700)[0], outermost])
        low, size = piece.points.min(0), np.ptp(piece.points, axis=0)

        def volume(cut: tuple[int, float]) -> float:
            axis, level = cut
            depth = cloud[:, axis] - level
            near = cloud[abs(depth) < 0.04 * size[axis]]
            near[:, axis] = level
            sides = np.vstack([cloud[depth < 0], near]), np.vstack([cloud[depth >= 0], near])
            return sum(_hull(side).volume for side in sides if len(side))

        axes = np.flatnonzero(size > 0.2 * size.max()).tolist()
        axis, level = min(
            ((k, low[k] + share * size[k]) for k in axes for share in _CUTS), key=volume
        )
        halves = []
        for side, sign in enumerate((-1, 1)):
            box = piece.box.copy()
            box[axis, side] = level
            triangles = clipped(piece.triangles, sign * (piece.triangles[:, :, axis] - level))
            if not len(triangles):  # the surface leaves this side, so only corners can span it
                return [piece._replace(may_be_cut=False)]
            halves.append(self.piece(triangles, box))
        return halves

    def _holds(self, point: Array) -> bool:
        """True if the rays along all six half axes meet the surface, however its triangles face."""
        spans = (self._low <= point + _THIN) & (point - _THIN <= self._high)
        for axis, across in enumerate(([1, 2], [2, 0], [0, 1])):
            near = self._triangles[spans[:, across[0]] & spans[:, across[1]]] - point
            x, y = near[:, :, across[0]], near[:, :, across[1]]
            turns = x * np.roll(y, 1, 1) - y * np.roll(x, 1, 1)
            met = near[(turns >= -1e-12).all(1) | (turns <= 1e-12).all(1), :, axis]
            if not ((met >= 0).any() and (met <= 0).any()):
                return False
        return True

    def _sample(self, triangles: Array, count: int) -> tuple[Array, Array]:
        areas = _areas(triangles) + 1e-30
        owners = self._random.choice(len(areas), count, p=areas / areas.sum())
        weights = self._random.dirichlet([1, 1, 1], count)
        return np.einsum("nk,nki->ni", weights, triangles[owners]), owners


def _hull(points: Array) -> ConvexHull:
    try:
        return ConvexHull(points)
    except QhullError:  # flat, or too few
        thick = points[:, None] + _THIN * np.vstack([np.zeros(3), np.eye(3)])
        return ConvexHull(thick.reshape(-1, 3), qhull_options="Qt Q12")


def _distances(hull: ConvexHull, points: Array) -> tuple[Array, Array]:
    """Upper bounds on the distances from the hull, and the facets that the points are above."""
    distances, facets = [], []
    for some in np.array_split(points, 1 + len(points) // 4096):
        heights = some @ hull.equations[:, :3].T + hull.equations[:, 3]
        count = min(8, heights.shape[1])
        highest = np.argpartition(-heights, count - 1, axis=1)[:, :count]
        outside, bounds = heights.max(1) > 1e-13, np.zeros(len(some))
        faces = hull.points[hull.simplices[highest[outside]]]
        bounds[outside] = _to_triangles(some[outside], faces).min(1)
        distances.append(bounds)
        facets.append(heights.argmax(1))
    return np.concatenate(distances), np.concatenate(facets)


def _to_triangles(points: Array, triangles: Array) -> Array:
    """(n, 3) and (n, k, 3, 3) -> (n, k). Each is the distance to some point of the triangle."""
    a = triangles - points[:, None, None]
    edges = np.roll(a, -1, 2) - a
    shares = (-(a * edges).sum(3) / ((edges * edges).sum(3) + 1e-300)).clip(0, 1)
    to_edges = np.linalg.norm(a + shares[..., None] * edges, axis=3).min(2)
    normals = np.cross(edges[:, :, :1], edges[:, :, 1:2])
    weights = np.roll((np.cross(a, edges) * normals).sum(3), -1, 2).clip(1e-300)
    inner = (weights[..., None] * a).sum(2) / weights.sum(2)[..., None]
    return np.minimum(to_edges, np.linalg.norm(inner, axis=2))


def _balls(points: Array, radius: float) -> Array:
    return np.column_stack([points, np.full(len(points), radius)])
