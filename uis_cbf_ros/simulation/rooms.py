"""Rooms of exact walls and posts, and a laser that is cast against them."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.maps import Grid
from uis_cbf_ros.core.problem.scanning import Scanning


@dataclass(frozen=True)
class Room:
    """Places are complex numbers, x + iy."""

    walls: Array  # (k, 2): the ends of each
    posts: Array = field(default_factory=lambda: np.zeros(0, complex))
    radii: Array = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of_boxes(cls, boxes: ArrayLike) -> "Room":
        """Each is rows of (low, high) in x and y."""
        x, y = np.reshape(boxes, (-1, 2, 2)).transpose(1, 0, 2)
        return cls(_outlines(x[:, [0, 1, 1, 0]] + 1j * y[:, [0, 0, 1, 1]]))

    @classmethod
    def of_grids(cls, grids: tuple[Grid, ...]) -> "Room":
        return cls(np.vstack([_grid_walls(grid) for grid in grids]))

    def cast(self, origin: Array | complex, angles: Array, farthest: float) -> Array:
        """The range along each direction; infinite if it is beyond `farthest`."""
        origins, turn = np.reshape(origin, (-1, 1)), np.exp(-1j * angles)[:, None]
        reach = farthest + abs(origins - origins[0]).max()
        walls = self.walls[_distances(origins[0, 0], self.walls) <= reach]
        first, last, centres = ((each - origins) * turn for each in (*walls.T, self.posts))
        with np.errstate(all="ignore"):
            share = first.imag / (first.imag - last.imag)
            crossings = first.real + share * (last.real - first.real)
            crossings[~((share >= 0) & (share <= 1))] = np.inf
            ranges = np.hstack([crossings, centres.real - np.sqrt(self.radii**2 - centres.imag**2)])
        return np.where((ranges >= 0) & (ranges <= farthest), ranges, np.inf).min(1, initial=np.inf)

    def gaps(self, poses: Array, body: Scanning) -> Array:
        """(N, 3) -> (N,): from the body to the nearest thing; 0 or less if they touch."""
        places = poses[:, 0] + 1j * poses[:, 1]
        if body.footprint is None:
            to_posts = abs(places[:, None] - self.posts) - self.radii
            return np.hstack([_distances(places, self.walls), to_posts]).min(1) - body.radius
        turn, outline = np.exp(1j * poses[:, 2:]), np.array(body.footprint.vertices) @ [1, 1j]
        points = (np.append(self.posts, self.walls) - places[:, None]) / turn
        depths = body.footprint.depth(np.stack([points.real, points.imag], -1))
        to_points = -depths - np.append(self.radii, np.zeros(self.walls.size))
        corners = places[:, None] + turn * outline
        gaps = np.minimum(to_points.min(1), _distances(corners, self.walls).min((1, 2)))
        edges = _outlines(corners).reshape(len(poses), -1, 1, 2)
        crosses = _straddles(edges, self.walls) & _straddles(self.walls, edges)
        return np.where(crosses.any((1, 2)), np.minimum(gaps, 0.0), gaps)


class Scan(NamedTuple):
    ranges: Array
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float


@dataclass(frozen=True)
class Laser:
    """A negative `field_of_view` scans clockwise. What is nearer than range_min gives no return."""

    beams: int = 1080
    field_of_view: float = 1.5 * math.pi
    mount: tuple[float, float, float] = (0.0, 0.0, 0.0)
    failures: float = 0.01  # the share of beams that read `failed`
    no_return: float = math.inf
    range_max: float = 8.0
    range_min: float = 0.05
    failed: float = math.nan
    blind: tuple[float, float] = (0.0, 0.0)  # from and to, of the angles that never have a return

    def scan(self, room: Room, pose: Array, errors: ArrayLike, random: np.random.Generator) -> Scan:
        """`pose` may have a row for each beam, as in a sweep. `errors` are added to the ranges."""
        first, increment = -self.field_of_view / 2, self.field_of_view / self.beams
        (x, y, yaw), own = np.asarray(pose).T[:3], first + increment * np.arange(self.beams)
        origin = x + 1j * y + np.exp(1j * yaw) * complex(*self.mount[:2])
        ranges = room.cast(origin, yaw + self.mount[2] + own, self.range_max) + np.asarray(
            errors, float
        )
        is_blind = np.mod(own - self.blind[0], math.tau) < self.blind[1] - self.blind[0]
        ranges[(ranges > self.range_max) | (ranges < self.range_min) | is_blind] = self.no_return
        ranges[random.random(self.beams) < self.failures] = self.failed
        return Scan(ranges, first, increment, self.range_min, self.range_max)


def random_room(random: np.random.Generator, keep_free: float, thinnest: float) -> Room:
    """Outer walls, turned boxes and thin posts, with nothing within `keep_free` of the origin."""

    def boxes(centres: Array, halves: Array) -> Array:
        corners = halves[:, :1] * [1, -1, -1, 1] + 1j * halves[:, 1:] * [1, 1, -1, -1]
        return _outlines(centres[:, None] + corners * directions(len(centres))[:, None])

    def directions(count: int) -> Array:
        return np.exp(1j * random.uniform(0, math.tau, count))

    outer = boxes(np.zeros(1), keep_free + random.uniform(0.5, 2.0, (1, 2)))
    halves, radii = random.uniform(0.05, 0.3, (3, 2)), thinnest / 2 * random.uniform(1, 2, 8)
    radii[:4] = thinnest / 2
    away = keep_free + np.append(np.hypot(*halves.T), radii) + random.uniform(0, 1.5, 11)
    centres = away * directions(11)
    return Room(np.vstack([outer, boxes(centres[:3], halves)]), centres[3:], radii)


def _outlines(corners: Array) -> Array:
    return np.stack([corners, np.roll(corners, -1, axis=1)], -1).reshape(-1, 2)


def _distances(points: Array, walls: Array) -> Array:
    """(...) -> (..., k)."""
    offsets, along = points[..., None] - walls[:, 0], walls[:, 1] - walls[:, 0]
    return abs(offsets - (offsets / along).real.clip(0, 1) * along)


def _straddles(line: Array, ends: Array) -> Array:
    sides = ((ends - line[..., :1]) / (line[..., 1:] - line[..., :1])).imag
    return sides[..., 0] * sides[..., 1] < 0


def _grid_walls(grid: Grid) -> Array:
    """The straight runs of the line between free and blocked cells."""
    blocked, walls = np.pad(grid.blocked, 1, constant_values=True), []
    for cells, axes in (blocked, [1, 1j]), (blocked.T, [1j, 1]):
        runs = np.argwhere(np.diff(cells[1:] != cells[:-1], axis=1))
        walls.append((runs @ axes).reshape(-1, 2))
    return complex(*grid.origin) + grid.resolution * np.vstack(walls)
