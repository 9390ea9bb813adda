"""A robot's outline as a polygon, and the discs that cover it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uis_cbf_ros.core.arrays import Array

OVERHANG = 1 / 90  # of the polygon's longer side: how far its discs may reach beyond it
_TRIES = 48
_SPACING = 0.5  # of the overhang, between the points that the discs are fitted to


@dataclass(frozen=True)
class Footprint:
    """A simple polygon in the robot's frame, where x points forward and y to the left."""

    vertices: tuple[tuple[float, float], ...]

    @property
    def radius(self) -> float:
        """Of the disc about the origin that holds it."""
        return max(math.hypot(*vertex) for vertex in self.vertices)

    @property
    def overhang(self) -> float:
        return OVERHANG * float(np.ptp(self.vertices, axis=0).max())

    @property
    def edges(self) -> tuple[Array, Array]:
        """Their starts, and the way from each to its end."""
        starts = np.array(self.vertices)
        return starts, np.roll(starts, -1, axis=0) - starts

    @cached_property
    def discs(self) -> Array:
        """(k, 3): x, y and radius, the largest first. They cover the polygon, within the overhang.

        Each square of a lattice that meets the polygon is wholly in one disc. The outermost square
        that is left gets one of the largest discs that hold it: the one that covers the most.
        """
        spacing, corners = _SPACING * self.overhang, np.array(self.vertices)
        counts = np.ceil(np.ptp(corners, axis=0) / spacing / 2).astype(int) + 1
        middle = (corners.min(0) + corners.max(0)) / 2
        axes = (at + spacing * np.arange(-k, k + 1) for at, k in zip(middle, counts, strict=True))
        points = np.stack(np.meshgrid(*axes), -1).reshape(-1, 2)
        depths, reach = self.depth(points), spacing * math.sqrt(0.5) * (1 + 1e-6)
        order = np.argsort(-depths, kind="stable")[: (depths >= -reach).sum()]
        points, radii = points[order], depths[order] + self.overhang
        left = places = points @ [1, 1j]
        chosen = []
        while len(left):
            tries = np.flatnonzero(abs(places - left[-1]) + reach <= radii)[:_TRIES]
            covered = abs(left - places[tries, None]) + reach <= radii[tries, None]
            best = int(covered.sum(1).argmax())
            left = left[~covered[best]]
            chosen.append(tries[best])
        chosen.sort()
        return np.column_stack([points[chosen], radii[chosen]])

    def depth(self, points: Array) -> Array:
        """(..., 2) -> (...): the distance to the outline; negative outside."""
        nearest, inside = np.full(points.shape[:-1], np.inf), np.zeros(points.shape[:-1], bool)
        for start, along in zip(*self.edges, strict=True):
            offsets = points - start
            shares = (offsets @ along / (along @ along)).clip(0, 1)
            gaps = np.linalg.norm(offsets - shares[..., None] * along, axis=-1)
            x, y = offsets[..., 0], offsets[..., 1]
            inside ^= ((y < 0) != (y < along[1])) & (
                (x * along[1] < y * along[0]) == (along[1] > 0)
            )
            nearest = np.minimum(nearest, gaps)
        return np.where(inside, nearest, -nearest)

    def placed(self, x: float, y: float, yaw: float) -> "Footprint":
        cos, sin = math.cos(yaw), math.sin(yaw)
        moved = ((x + cos * a - sin * b, y + sin * a + cos * b) for a, b in self.vertices)
        return Footprint(tuple(moved))

    def meets_squares(self, turns: Array, centres: Array, side: float) -> Array:
        """Whether it overlaps each upright square, once turned. Both arrays are complex."""
        starts, along = (np.outer(turns, each @ [1, 1j]) for each in self.edges)
        gaps, x, y = centres[:, None] - starts - along / 2, abs(along.real), abs(along.imag)
        crosses = (abs(gaps.real) < (side + x) / 2) & (abs(gaps.imag) < (side + y) / 2)
        crosses &= abs((along.conj() * gaps).imag) < side / 2 * (x + y)
        return crosses.any(1) | (self.depth((centres / turns).view(float).reshape(-1, 2)) > 0)

    def is_simple(self) -> bool:
        """Whether it has an area, and no two edges meet unless they are neighbours."""
        starts, along = self.edges
        offsets, count = starts - starts[:, None], len(starts)
        straddles = _cross(along[:, None], offsets) * _cross(along[:, None], offsets + along) <= 0
        middles = starts + along / 2
        near = (abs(middles - middles[:, None]) <= (abs(along) + abs(along[:, None])) / 2).all(-1)
        apart = (np.arange(count) - np.arange(count)[:, None] + 1) % count > 2
        has_area = abs(_cross(starts, along).sum()) > 1e-9 * self.overhang**2
        return bool(has_area and not (straddles & straddles.T & near & apart).any())


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
