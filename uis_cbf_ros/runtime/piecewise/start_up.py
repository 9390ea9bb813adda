"""A guarantee nearer the edge than entry allows, bought by limiting the first commands.

Unknown inputs act until D after the first measurement. The proof of the backup law does not cover
a state measured before then, and nothing says how soon the next ones come. So while a state may be
that early, commands keep to limits that were set at the first. docs/guarantee.md has the argument.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.barrier.frame import GUARD, Frame
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.proof.enclosure import sensor_errors, travel
from uis_cbf_ros.proof.interval import ROUNDING, Interval
from uis_cbf_ros.runtime.piecewise.command_check import Check
from uis_cbf_ros.runtime.piecewise.kernels import cell_of
from uis_cbf_ros.runtime.piecewise.nearby_patches import nearby
from uis_cbf_ros.runtime.piecewise.rate_table import (
    DRIFT,
    ERROR,
    GAINS,
    HIGH,
    LOW,
    RateTable,
    grid,
    linear_models,
    tabulated,
)


class StartTable(NamedTuple):
    """`rates` holds from any state that a measurement within `early` may stand for, for T + D."""

    early: Array  # (cells, 2, n): how far a measurement can be from the first, within the delay
    rates: RateTable


class StartUp(NamedTuple):
    """What was known at the first measurement, with an entry for each patch in reach."""

    x: Array
    early: Array  # (2, n)
    normals: Array
    advances: Array  # how far a measurement can have moved along each normal, within the delay
    working: Array
    gains: Array  # (patches, m): with `limits`, for scaled commands
    limits: Array

    def may_be_early(self, x: Array) -> bool:
        moved = x - self.x
        is_near = ((self.early[0] <= moved) & (moved <= self.early[1])).all()
        return bool(is_near and (self.normals @ moved <= self.advances).all())

    def allows(self, u: list[float]) -> bool:
        """Such a command is safe while `may_be_early`, however long ago the start was."""
        is_working = ((self.working[:, 0] <= u) & (u <= self.working[:, 1])).all()
        return bool(is_working and (self.gains @ u < self.limits).all())


def start_up(check: Check, table: StartTable, x: Array) -> StartUp | None:
    """For a measured state in the member. None if the unknown inputs alone may reach a patch."""
    cell, m = cell_of(table.rates.counts, x), len(check.working)
    model, listed = (
        table.rates.models[cell],
        check.patch_index.entries[nearby(check.patch_index, x)],
    )
    normals, offsets, low, high = (part[listed] for part in check.patches)
    least, greatest = x + model[:, LOW], x + model[:, HIGH]
    in_reach = ~((least > high) | (greatest < low)).any(1)
    in_reach &= ~(np.maximum(normals * least, normals * greatest).sum(1) < offsets)
    in_reach &= ~(np.minimum(normals * least, normals * greatest).sum(1) > offsets)
    normals, offsets = normals[in_reach], offsets[in_reach]
    drift = normals @ (model[:, DRIFT] + model[:, GAINS + m :] @ x) + abs(normals) @ model[:, ERROR]
    gains, errors = normals @ model[:, GAINS : GAINS + m], abs(normals) @ check.errors

    def within_delay(box: Array) -> Array:
        return check.delay * np.maximum(drift + (gains[..., None] * box).max(2).sum(1), 0.0)

    unknown = within_delay(check.whole)
    room = offsets - 2 * GUARD - normals @ x - errors - unknown
    if not (room > 0).all():
        return None
    room -= 2 * errors + within_delay(check.working)
    limits = np.maximum(room / (check.period + check.delay), 0.0) - drift
    advances = unknown + 2 * errors + GUARD
    return StartUp(x.copy(), table.early[cell], normals, advances, check.working, gains, limits)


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
