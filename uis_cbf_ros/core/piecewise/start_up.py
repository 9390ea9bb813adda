"""A guarantee nearer the boundary than entry allows, bought by limiting the first commands.

Unknown inputs act until D after the first measurement. The proof of the backup law does not cover
a state measured before then, and nothing says how soon the next ones come. So while a state may be
that early, commands keep to limits that were set at the first. docs/guarantee.md has the argument.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled
from uis_cbf_ros.core.intervals.bounds import sensor_errors, travel
from uis_cbf_ros.core.intervals.interval import ROUNDING, Interval
from uis_cbf_ros.core.piecewise.command_check import Check, scale
from uis_cbf_ros.core.piecewise.kernels import cell_of
from uis_cbf_ros.core.piecewise.nearby_facets import (
    distance,
    extent,
    is_in_reach,
    nearby,
    outward_drift,
    outward_gain,
    outward_rate,
)
from uis_cbf_ros.core.piecewise.rate_table import (
    RateTable,
    grid,
    linear_models,
    localize,
    tabulated,
)
from uis_cbf_ros.core.problem.frame import GUARD, Frame


class StartTable(NamedTuple):
    """`rates` holds from any state that a measurement within `early` may stand for, for T + D."""

    early: Array  # (cells, 2, n): how far a measurement can be from the first, within the delay
    rates: RateTable


class Start(NamedTuple):
    """What was known at the first measurement. The rest has a row for each facet in reach."""

    x: Array
    facets: Array
    advances: Array  # how far a measurement can have moved along each normal, within the delay
    rows: Array  # [gains, limit], for scaled commands

    @staticmethod
    def with_room(frame: Frame, most: int) -> "Start":
        rows = np.zeros((most, frame.m + 1))
        return Start(np.zeros(frame.n), np.zeros(most, np.int64), np.zeros(most), rows)


@compiled
def begin(check: Check, table: StartTable, x: Array, local: Array, start: Start) -> int:
    """Write the start from a measured state in the member, and give its number of facets.

    That is -1 if the unknown inputs alone may reach one.
    """
    facets, m, count = check.facets, len(check.working), 0
    localize(table.rates, x, local)
    for p in check.facet_index.entries[nearby(check.facet_index, x)]:
        if is_in_reach(facets, p, local):
            error = extent(facets, p, check.errors)
            unknown = check.delay * max(outward_rate(facets, p, local, check.whole), 0.0)
            room = distance(facets, p, x) - GUARD - error - unknown
            if not room > 0:
                return -1
            known = check.delay * max(outward_rate(facets, p, local, check.working), 0.0)
            fastest = max((room - 2 * error - known) / (check.period + check.delay), 0.0)
            start.rows[count, m] = fastest - outward_drift(facets, p, local)
            for j in range(m):
                start.rows[count, j] = outward_gain(facets, p, local, j)
            start.facets[count], start.advances[count] = p, unknown + 2 * error + GUARD
            count += 1
    for i in range(len(x)):
        start.x[i] = x[i]
    return count


@compiled
def may_be_early(check: Check, table: StartTable, x: Array, start: Start, count: int) -> bool:
    """Whether x may have been measured within the delay after the first state."""
    cell = cell_of(table.rates.counts, start.x)
    for i in range(len(x)):
        if not table.early[cell, 0, i] <= x[i] - start.x[i] <= table.early[cell, 1, i]:
            return False
    for row in range(count):
        p = start.facets[row]
        moved = distance(check.facets, p, start.x) - distance(check.facets, p, x)
        if moved > start.advances[row]:
            return False
    return True


@compiled
def keeps_limits(check: Check, command: Array, u: Array, start: Start, count: int) -> bool:
    """Such a command is safe while `may_be_early`, however long ago the start was."""
    if not scale(check, command, u):
        return False
    for row in range(count):
        rate = 0.0
        for j in range(len(command)):
            rate += start.rows[row, j] * u[j, 0]
        if not rate < start.rows[row, len(command)]:
            return False
    return True


@lru_cache(maxsize=32)
@np.errstate(all="ignore")
def start_table(frame: Frame) -> StartTable:
    (counts, cells), timing = grid(frame), frame.problem.timing
    whole, error = np.tile([-1.0, 1.0], (frame.m, 1)), sensor_errors(frame)[:, None] + GUARD

    def reach(offsets: Interval, duration: float) -> Interval:
        starts = (cells + offsets).clip(-1.0, 1.0)
        return offsets + travel(frame, starts, whole, duration * (1 + ROUNDING))

    errors = Interval(-error, error)
    early = reach(errors, timing.delay) + errors
    moves = reach(early + errors, timing.age)
    rates = tabulated(counts, *linear_models(frame, cells, moves, whole), moves)
    return StartTable(np.stack([early.lo.T, early.hi.T], 1), rates)
