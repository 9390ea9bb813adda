"""The rows of the CBF-QP. They only steer it toward commands that pass the check.

A row is [gains, limit], for gains @ u <= limit in scaled inputs.
"""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.piecewise.command_check import Check
from uis_cbf_ros.core.piecewise.facets import Facets
from uis_cbf_ros.core.piecewise.nearby_facets import (
    distance,
    extent,
    is_in_reach,
    nearby,
    outward_drift,
    outward_gain,
    outward_rate,
)
from uis_cbf_ros.core.piecewise.rate_table import ERROR, RateTable, localize
from uis_cbf_ros.propose.closed_form import Program, scale_target


class Steering(NamedTuple):
    """How the rows of one member are made. `look_ahead.steering_for` chooses it."""

    ahead: RateTable  # the mean rate over the horizon
    range: Array  # (n,): facets that are farther off cannot bind
    slope: float  # of alpha before the standoff, in 1/s
    gentle_slope: float  # within the standoff
    return_slope: float  # outside the set
    standoff: float  # times what the check needs
    margins: Array  # (n,): the part of the standoff that is the same everywhere
    delay: float  # zero for a plant that halts, as its margins cover it


class Models(NamedTuple):
    """Room for the local models of one step."""

    near: Array
    far: Array
    ahead: Array
    margins: Array  # (n,)


@compiled
def barrier_rows(
    check: Check,
    steering: Steering,
    x: Array,
    position: Array,
    program: Program,
    models: Models,
    is_beyond: bool,
    is_outside: bool,
    is_guaranteed: bool,
) -> tuple[int, bool]:
    """Write h' >= -alpha(h) for each facet. Give their number, and whether `wanted` meets all.

    `position` is x before it was clipped. If it `is_beyond` the boundary, the nearest facets
    lead back in; if there are none, the number is -1.
    """
    facets, listed = check.facets, check.facet_index.entries[nearby(check.facet_index, x)]
    nearest = _nearest_gap(facets, listed, position) if is_beyond else -np.inf
    if is_outside and nearest == np.inf:
        return -1, False
    near, far, ahead, margins = models
    rows, target = program.rows, program.target
    scale_target(program)
    localize(check.near, x, near)
    if not is_guaranteed:
        localize(check.far, x, far)
    localize(steering.ahead, x, ahead)
    for i in range(len(x)):
        margins[i] = steering.margins[i] + steering.standoff * check.period * near[i, ERROR]
    inner_slope = steering.return_slope if is_outside else steering.gentle_slope
    m, count, is_met = len(target), 0, True
    for p in listed:
        clearance = distance(facets, p, position)
        if clearance > extent(facets, p, steering.range):
            continue
        gap = _gap(facets, p, position)
        if gap > nearest:
            clearance = max(clearance, gap)
        # The check begins to refuse commands at about this distance.
        needed = steering.delay * max(outward_rate(facets, p, near, check.working), 0.0)
        if not is_guaranteed:  # keep far enough off for the guarantee to begin
            needed = check.delay * max(outward_rate(facets, p, far, check.whole), 0.0)
            needed += check.aftermath * max(outward_rate(facets, p, far, check.working), 0.0)
        height = clearance - steering.standoff * needed - extent(facets, p, margins)
        limit = (steering.slope if height > 0 else inner_slope) * height
        rows[count, m] = limit = limit - outward_drift(facets, p, ahead)
        asked = most = 0.0
        for j in range(m):
            rows[count, j] = gain = outward_gain(facets, p, ahead, j)
            asked, most = asked + gain * target[j], most + abs(gain)
        if limit < most:  # the others cannot bind
            count, is_met = count + 1, is_met and asked <= limit
    return count, is_met


@compiled
def check_rows(check: Check, x: Array, local: Array, rows: Array, inset: float, count: int) -> int:
    """Add the check within the working box, tightened by `inset`, to the first `count` rows."""
    facets, m = check.facets, rows.shape[1] - 1
    localize(check.near, x, local)
    for p in check.facet_index.entries[nearby(check.facet_index, x)]:
        if is_in_reach(facets, p, local):
            room = distance(facets, p, x) - extent(facets, p, check.errors)
            room -= check.delay * max(outward_rate(facets, p, local, check.working), 0.0)
            rows[count, m] = max(room / check.period, 0.0) - outward_drift(facets, p, local)
            for j in range(m):
                rows[count, j] = outward_gain(facets, p, local, j)
                rows[count, m] -= inset * abs(rows[count, j])
            count += 1
    return count


@compiled
def tightened(rows: Array, inset: float, source: Array, count: int) -> int:
    """Copy the first `count` rows of `source`, tightened by `inset`."""
    m = rows.shape[1] - 1
    for row in range(count):
        rows[row, m] = source[row, m]
        for j in range(m):
            rows[row, j] = source[row, j]
            rows[row, m] -= inset * abs(source[row, j])
    return count


@compiled_part
def _gap(facets: Facets, p: int, x: Array) -> float:
    """From x to the facet's box, along the axis where that is farthest."""
    gap = -np.inf
    for i in range(len(x)):
        gap = max(gap, facets.low[p, i] - x[i], x[i] - facets.high[p, i])
    return gap


@compiled_part
def _nearest_gap(facets: Facets, listed: Array, x: Array) -> float:
    """To the facets whose planes the state is beyond. It is at least 0."""
    nearest = np.inf
    for p in listed:
        if distance(facets, p, x) < 0:
            nearest = min(nearest, _gap(facets, p, x))
    return max(nearest, 0.0)
