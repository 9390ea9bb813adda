"""How far the robot's body stays from a map's blocked cells. The sign is rigorous."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part, large_part
from uis_cbf_ros.core.constraints.protocol import Tube
from uis_cbf_ros.core.problem.maps import Grid, Map

SLACK = 1e-12  # relative; covers the rounding of a few sums
BLOCKED_CELL = "a blocked cell of the map"
MOST_PARTS = 4  # along each side of a box that is near an obstacle


class Grids(NamedTuple):
    """Maps, as the squared distance in cells from each cell corner to the nearest obstacle."""

    places: Array  # (grids, 3): the origin's x and y, and the resolution
    sizes: Array  # (grids, 3): cells along x and y, and the index of the first node
    nodes: Array


class Site(NamedTuple):
    """A `Map`, as the kernels read it."""

    pose: Array  # (3,): the states x, y and, if there are discs, the heading
    radius: float
    discs: Array  # (k, 3): x, y and radius; they cover a footprint, which the radius holds too
    grids: Grids
    unit: float  # the gap that counts as a margin of 1


class MapConstraint:
    is_relative = False

    def __init__(self, site: Site) -> None:
        self._site = site
        self.names = [BLOCKED_CELL] * len(site.grids.places)

    def margins(self, tube: Tube) -> Array:
        margins = np.ones(len(self.names))
        _lower_margins(self._site, tube.boxes, margins)
        return margins


def site_of(floor: Map | None, units: Array) -> Site:
    if floor is None:
        return Site(np.zeros(3, np.int64), 0.0, np.zeros((0, 3)), _grids_of(()), 1.0)
    pose = np.array([*floor.position, floor.heading or 0])
    discs = floor.footprint.discs if floor.footprint else np.zeros((0, 3))
    return Site(pose, float(floor.radius), discs, _grids_of(floor.grids), float(units[pose[0]]))


@lru_cache(maxsize=2)
def _grids_of(grids: tuple[Grid, ...]) -> Grids:
    nodes = [grid.squared_distances.ravel() for grid in grids] or [np.zeros(0, np.uint16)]
    starts = np.cumsum([0, *map(len, nodes)])
    places = [(*grid.origin, grid.resolution) for grid in grids]
    sizes = [(*grid.shape, start) for grid, start in zip(grids, starts, strict=False)]
    return Grids(
        np.array(places, float).reshape(-1, 3),
        np.array(sizes, np.int64).reshape(-1, 3),
        nodes[0] if len(nodes) == 1 else np.concatenate(nodes),
    )


@compiled
def _lower_margins(site: Site, boxes: Array, margins: Array) -> None:
    """NaN where the robot's origin is in a blocked cell: nothing there tells the way out."""
    i, j = site.pose[0], site.pose[1]
    for grid in range(len(margins)):
        for k in range(len(boxes)):
            margin = body_room(site, grid, boxes[k])[0] / site.unit
            if margin < 0 and map_distance(site.grids, grid, boxes[k, i, 0], boxes[k, j, 0]) == 0:
                margin = math.nan
            if margin < margins[grid] or math.isnan(margin):
                margins[grid] = margin


@large_part
def body_room(site: Site, grid: int, box: Array) -> tuple[float, float, float]:
    """A lower bound on the body's gap to an obstacle, and the offset of the disc that has it."""
    i, j, k, discs = site.pose[0], site.pose[1], site.pose[2], site.discs
    x0, x1, y0, y1 = box[i, 0], box[i, 1], box[j, 0], box[j, 1]
    whole = map_room(site.grids, grid, site.radius, x0, x1, y0, y1, math.inf)
    if not len(discs) or whole >= site.unit:
        return whole, 0.0, 0.0
    yaw, swing = (box[k, 0] + box[k, 1]) / 2, (box[k, 1] - box[k, 0]) / 2
    cos, sin, swing = math.cos(yaw), math.sin(yaw), swing + SLACK * (1 + abs(yaw))
    least, arm_x, arm_y = math.inf, 0.0, 0.0
    for disc in range(len(discs)):
        x, y, dx, dy = turned_disc(discs, disc, cos, sin, swing)
        left, right, bottom, top = x0 + x - dx, x1 + x + dx, y0 + y - dy, y1 + y + dy
        room = map_room(site.grids, grid, discs[disc, 2], left, right, bottom, top, least)
        if room < least:
            least, arm_x, arm_y = room, x, y
    return max(least, whole), arm_x, arm_y


@compiled_part
def turned_disc(
    discs: Array, disc: int, cos: float, sin: float, swing: float
) -> tuple[float, float, float, float]:
    """A disc's offset at a heading, and how far each part of it moves within +-swing of that."""
    x = cos * discs[disc, 0] - sin * discs[disc, 1]
    y = sin * discs[disc, 0] + cos * discs[disc, 1]
    side, back = min(swing, 1.0), min(swing * swing / 2, 2.0) + SLACK
    return x, y, side * abs(y) + back * abs(x), side * abs(x) + back * abs(y)


@compiled_part
def map_room(
    grids: Grids,
    grid: int,
    radius: float,
    x0: float,
    x1: float,
    y0: float,
    y1: float,
    enough: float,
) -> float:
    """A lower bound on the gap between an obstacle and the disc about any point of a rectangle."""
    width, height = x1 - x0, y1 - y0
    cell = grids.places[grid, 2]
    needed = radius + SLACK * (abs(x0) + abs(y0) + width + height + 1e4 * cell)
    reach = math.hypot(width, height) / 2
    room = map_distance(grids, grid, x0 + width / 2, y0 + height / 2) - reach - needed
    if room > min(4 * reach, enough):
        return room
    columns = int(min(2 * width / cell + 1, MOST_PARTS))
    rows = int(min(2 * height / cell + 1, MOST_PARTS))
    width, height, nearest = width / columns, height / rows, math.inf
    for i in range(columns):
        for j in range(rows):
            x, y = x0 + (i + 0.5) * width, y0 + (j + 0.5) * height
            nearest = min(nearest, map_distance(grids, grid, x, y))
    return max(room, nearest - math.hypot(width, height) / 2 - needed)


@compiled_part
def map_distance(grids: Grids, grid: int, x: float, y: float) -> float:
    """A lower bound on a point's distance d, by its cell's corners: d^2 - |point|^2 is concave."""
    cell, rows = grids.places[grid, 2], grids.sizes[grid, 1] + 1
    a, b = (x - grids.places[grid, 0]) / cell, (y - grids.places[grid, 1]) / cell
    if not (0 <= a < grids.sizes[grid, 0] and 0 <= b < grids.sizes[grid, 1]):
        return 0.0
    first, nodes = grids.sizes[grid, 2] + int(a) * rows + int(b), grids.nodes
    a, b = a - int(a), b - int(b)
    left = (1 - b) * nodes[first] + b * nodes[first + 1]
    right = (1 - b) * nodes[first + rows] + b * nodes[first + rows + 1]
    square = (1 - a) * left + a * right - a * (1 - a) - b * (1 - b)
    return cell * math.sqrt(max(square - 1e-9, 0.0))
