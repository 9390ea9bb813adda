"""How far a box of states is from all that is forbidden. The sign is rigorous, the size is not."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled_part, large_part
from uis_cbf_ros.core.intervals.tape import Tape, evaluate, tape_of
from uis_cbf_ros.core.problem.graph import Function
from uis_cbf_ros.core.problem.maps import Grid
from uis_cbf_ros.core.problem.problem import Problem

AMPLE = 1.0  # in units; a greater margin counts as this
SLACK = 1e-12  # relative; covers the rounding of a few sums
MOST_PARTS = 4  # along each side of a box that is near a map's obstacle


class Grids(NamedTuple):
    """Maps, as the squared distance in cells from each cell corner to the nearest obstacle."""

    places: Array  # (grids, 3): the origin's x and y, and the resolution
    sizes: Array  # (grids, 3): cells along x and y, and the index of the first node
    nodes: Array


class Limits(NamedTuple):
    walls: Array  # (n, 2); infinite where there is none
    exits: Array  # (n, 2): beyond these the claim has ended; infinite where there is none
    seams: Array  # (n, 2): the range that regions read a state in; infinite if they need no wrap
    units: Array  # (n,)
    regions: Tape  # the margins of all forbidden regions
    region_ends: Array  # (regions + 1,): where each one's margins start
    margin_units: Array  # (margins,)
    position: Array  # (3,): the states on the map: x, y, and the heading if there are discs
    radius: float
    discs: Array  # (k, 3): x, y and radius; they cover a footprint, which the radius holds too
    grids: Grids


def limits_of(problem: Problem, units: Array) -> Limits:
    n, regions = len(units), [region.margins for region in problem.forbidden]
    margins = _all_margins(problem)
    nowhere, wraps = np.tile([-np.inf, np.inf], (n, 1)), problem.periodic[:, None]
    bounds, site = np.where(wraps, nowhere, problem.domain), problem.map
    bounds[problem.unbounded] = -np.inf, np.inf
    return Limits(
        nowhere if problem.leave_domain else bounds,
        bounds if problem.leave_domain else nowhere,
        nowhere if problem.has_periodic_limits else np.where(wraps, problem.domain, nowhere),
        units,
        tape_of(margins),
        np.cumsum([0, *map(len, regions)]),
        _margin_units(margins, problem.domain, units),
        np.array([*site.position, site.heading or 0] if site else [0, 0, 0]),
        float(site.radius) if site else 0.0,
        site.footprint.discs if site and site.footprint else np.zeros((0, 3)),
        _grids_of(problem.grids),
    )


def no_limits(units: Array) -> Limits:
    nowhere, tape = np.tile([-np.inf, np.inf], (len(units), 1)), tape_of(Function.stack([], 0))
    return Limits(
        walls=nowhere,
        exits=nowhere,
        seams=nowhere,
        units=units,
        regions=tape,
        region_ends=np.zeros(1, int),
        margin_units=np.zeros(0),
        position=np.zeros(3, int),
        radius=0.0,
        discs=np.zeros((0, 3)),
        grids=_grids_of(()),
    )


@lru_cache(maxsize=32)
def _all_margins(problem: Problem) -> Function:
    return Function.stack([region.margins for region in problem.forbidden], len(problem.domain))


def _margin_units(margins: Function, domain: Array, units: Array) -> Array:
    """How much each margin changes over one unit, where it is near zero."""
    points = np.random.default_rng(0).uniform(domain[:, 0], domain[:, 1], (256, len(domain)))
    slopes = margins.jacobian(points).reshape(len(points), len(margins), len(domain))
    lengths = np.nan_to_num(np.linalg.norm(slopes * units, axis=2), posinf=0.0)
    nearest = np.argsort(abs(margins(points)), axis=0)[:16]
    typical = np.median(np.take_along_axis(lengths, nearest, 0), axis=0)
    return np.where(typical > 1e-100, typical, 1.0)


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


@compiled_part
def margin_of(limits: Limits, box: Array) -> float:
    """At most AMPLE, and >= 0 only if every state of the box is allowed."""
    least = AMPLE
    for i in range(len(box)):
        room = min(box[i, 0] - limits.walls[i, 0], limits.walls[i, 1] - box[i, 1])
        least = min(least, room / limits.units[i])
    if len(limits.margin_units):
        if not read_regions(limits, box, limits.regions.value_steps):
            return -AMPLE
        for region in range(len(limits.region_ends) - 1):
            least = min(least, region_margin(limits, region)[0])
    for grid in range(len(limits.grids.places)):
        least = min(least, body_room(limits, grid, box)[0] / limits.units[limits.position[0]])
    return least


@compiled_part
def has_left(limits: Limits, box: Array) -> bool:
    """Whether the whole box is outside a domain that may be left."""
    for i in range(len(box)):  # noqa: SIM110
        if box[i, 1] < limits.exits[i, 0] or box[i, 0] > limits.exits[i, 1]:
            return True
    return False


@compiled_part
def read_regions(limits: Limits, box: Array, steps: int) -> bool:
    """Run the regions' tape on the box, wrapped where they need that."""
    slots = limits.regions.slots
    for i in range(len(box)):
        low, high, start, end = box[i, 0], box[i, 1], limits.seams[i, 0], limits.seams[i, 1]
        if low < start or high >= end:
            turns = np.floor((low - start) / (end - start)) * (end - start)
            doubt = SLACK * (abs(low) + abs(high) + abs(turns))
            low, high = low - turns - doubt, high - turns + doubt
            if low < start or high >= end:
                low, high = start, end
        slots[i, 0], slots[i, 1] = low, high
    return evaluate(limits.regions.steps, steps, slots)


@compiled_part
def region_margin(limits: Limits, region: int) -> tuple[float, int]:
    """How far the box just read is from a region, and which of its margins shows that."""
    best, which = -math.inf, 0
    for k in range(limits.region_ends[region], limits.region_ends[region + 1]):
        highest = limits.regions.slots[limits.regions.outputs[k], 1]
        margin = -highest / limits.margin_units[k] - 1e-200
        if margin > best:
            best, which = margin, k
    return best, which


@large_part
def body_room(limits: Limits, grid: int, box: Array) -> tuple[float, float, float]:
    """A lower bound on the body's gap to an obstacle, and the offset of the disc that has it."""
    i, j, k, discs = limits.position[0], limits.position[1], limits.position[2], limits.discs
    x0, x1, y0, y1 = box[i, 0], box[i, 1], box[j, 0], box[j, 1]
    whole = map_room(limits.grids, grid, limits.radius, x0, x1, y0, y1, math.inf)
    if not len(discs) or whole >= AMPLE * limits.units[i]:
        return whole, 0.0, 0.0
    yaw, swing = (box[k, 0] + box[k, 1]) / 2, (box[k, 1] - box[k, 0]) / 2
    cos, sin, swing = math.cos(yaw), math.sin(yaw), swing + SLACK * (1 + abs(yaw))
    least, arm_x, arm_y = math.inf, 0.0, 0.0
    for disc in range(len(discs)):
        x, y, dx, dy = turned_disc(discs, disc, cos, sin, swing)
        left, right, bottom, top = x0 + x - dx, x1 + x + dx, y0 + y - dy, y1 + y + dy
        room = map_room(limits.grids, grid, discs[disc, 2], left, right, bottom, top, least)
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
    across = int(min(2 * width / cell + 1, MOST_PARTS))
    along = int(min(2 * height / cell + 1, MOST_PARTS))
    width, height, nearest = width / across, height / along, math.inf
    for i in range(across):
        for j in range(along):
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
