"""How far a box of states is from its bounds and the forbidden regions. The sign is rigorous."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.constraints.maps import SLACK, Site, body_room, site_of
from uis_cbf_ros.core.constraints.protocol import Tube
from uis_cbf_ros.core.intervals.tape import Tape, evaluate, tape_of
from uis_cbf_ros.core.problem.graph import Function
from uis_cbf_ros.core.problem.problem import Problem

AMPLE = 1.0  # in units; a greater margin counts as this


class Limits(NamedTuple):
    """A problem's constraints, as the kernels read them."""

    walls: Array  # (n, 2); infinite where there is none
    exits: Array  # (n, 2): beyond these the claim has ended; infinite where there is none
    seams: Array  # (n, 2): the range that regions read a state in; infinite if they need no wrap
    units: Array  # (n,)
    regions: Tape  # the margins of all forbidden regions
    region_ends: Array  # (regions + 1,): where each one's margins start
    margin_units: Array  # (margins,)
    site: Site


class LimitConstraint:
    """The bounds of the states, low then high, and the forbidden regions."""

    is_relative = False

    def __init__(self, problem: Problem, limits: Limits) -> None:
        self._limits, self.names = limits, []
        for name, (low, high) in zip(problem.state_names, problem.domain, strict=True):
            self.names += [f"the limit {name} >= {low:g}", f"the limit {name} <= {high:g}"]
        self.names += [f"the {region.label}" for region in problem.forbidden]

    def margins(self, tube: Tube) -> Array:
        margins = np.full(len(self.names), AMPLE)
        _lower_margins(self._limits, tube.boxes, margins)
        return margins


def limits_of(problem: Problem, units: Array) -> Limits:
    n, regions = len(units), [region.margins for region in problem.forbidden]
    margins = _all_margins(problem)
    nowhere, wraps = np.tile([-np.inf, np.inf], (n, 1)), problem.periodic[:, None]
    bounds = np.where(wraps, nowhere, problem.domain)
    bounds[problem.unbounded] = -np.inf, np.inf
    return Limits(
        nowhere if problem.leave_domain else bounds,
        bounds if problem.leave_domain else nowhere,
        nowhere if problem.has_periodic_limits else np.where(wraps, problem.domain, nowhere),
        units,
        tape_of(margins),
        np.cumsum([0, *map(len, regions)]),
        _margin_units(margins, problem.domain, units),
        site_of(problem.map, units),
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
        site=site_of(None, units),
    )


@lru_cache(maxsize=32)
def _all_margins(problem: Problem) -> Function:
    return Function.stack([region.margins for region in problem.forbidden], len(problem.domain))


def _margin_units(margins: Function, domain: Array, units: Array) -> Array:
    """How much each margin changes over one unit, where it is near zero."""
    points = np.random.default_rng(0).uniform(domain[:, 0], domain[:, 1], (256, len(domain)))
    jacobian = margins.jacobian(points).reshape(len(points), len(margins), len(domain))
    lengths = np.nan_to_num(np.linalg.norm(jacobian * units, axis=2), posinf=0.0)
    nearest = np.argsort(abs(margins(points)), axis=0)[:16]
    typical = np.median(np.take_along_axis(lengths, nearest, 0), axis=0)
    return np.where(typical > 1e-100, typical, 1.0)


@compiled
def _lower_margins(limits: Limits, boxes: Array, margins: Array) -> None:
    """A region's is NaN if its expressions have no bound on some box."""
    n = boxes.shape[1]
    for k in range(len(boxes)):
        is_bounded = len(margins) == 2 * n or read_regions(
            limits, boxes[k], limits.regions.value_steps
        )
        for limit in range(len(margins)):
            if limit < 2 * n:
                i, side = limit // 2, limit % 2
                margin = (
                    (1 - 2 * side) * (boxes[k, i, side] - limits.walls[i, side]) / limits.units[i]
                )
            else:
                margin = region_margin(limits, limit - 2 * n)[0] if is_bounded else math.nan
            if margin < margins[limit] or math.isnan(margin):
                margins[limit] = margin


@compiled_part
def margin_of(limits: Limits, box: Array) -> float:
    """The least of all margins of a box, the map's too. A tube reads it to tell when to end."""
    least = AMPLE
    for i in range(len(box)):
        room = min(box[i, 0] - limits.walls[i, 0], limits.walls[i, 1] - box[i, 1])
        least = min(least, room / limits.units[i])
    if len(limits.margin_units):
        if not read_regions(limits, box, limits.regions.value_steps):
            return -AMPLE
        for region in range(len(limits.region_ends) - 1):
            least = min(least, region_margin(limits, region)[0])
    for grid in range(len(limits.site.grids.places)):
        least = min(least, body_room(limits.site, grid, box)[0] / limits.site.unit)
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
            roundoff = SLACK * (abs(low) + abs(high) + abs(turns))
            low, high = low - turns - roundoff, high - turns + roundoff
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
