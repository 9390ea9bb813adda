"""Which backup commands can be in effect when the state reaches a cell.

The command was computed from a state measured up to period + delay earlier. Since then the plant
ran for at most `delay` on older commands from the working box, and for the rest on this one.
The law saw that state with any sensor error, clipped to the cube, which only lessens the error.

Bounds have a vertex axis, (k, vertices, N). They mean: at any convex combination of a cell's
vertices, the quantity lies within the same combination of the bounds. Sums, and products with
what is bounded once for the whole cell, keep that meaning under plain interval arithmetic.
"""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.bounds import linearize_plant, sensor_errors, travel, with_inputs
from uis_cbf_ros.core.intervals.interval import ROUNDING, Interval, concatenate, contract
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.problem.frame import GUARD, Frame
from uis_cbf_ros.core.proof.piecewise.table_ranges import TableRanges

TIGHTENINGS = 3
MOST_FEEDBACK = 0.9  # any number below 1 is sound


class HeldCommands:
    """A *level* is a demand after saturation. A *row* is one of `Law.rows`, for one input."""

    def __init__(self, frame: Frame, law: Law) -> None:
        self._frame, self._law = frame, law
        self._table = TableRanges(law.table) if law.table.size else None
        rows = law.rows.reshape(-1, frame.n + 1)
        self._gains, errors = rows[:, :-1], sensor_errors(frame)
        self._errors = Interval(-errors, errors)
        self._offsets = Interval.around(rows[:, -1], GUARD)
        if errors.any():
            self._offsets += contract("ij,j->i", self._gains, self._errors)
        self._centre = Interval.around(law.centre, frame.inputs.tolerance)[:, None, None]

    def bounds(self, vertices: Interval) -> Interval:
        """(n, vertices, N) -> (m, vertices, N)."""
        return self._saturated(self.demands(vertices))

    def demands(self, vertices: Interval) -> Interval:
        """Bounds that hold the law's level at the measured state, once they are saturated."""
        frame, law, m = self._frame, self._law, self._frame.m
        box = vertices.hull(1)
        back = travel(frame, box, law.working, -frame.problem.timing.age * (1 + ROUNDING))
        tube = (box + back).clip(-1.0, 1.0)
        rows = contract("ij,jvn->ivn", self._gains, vertices) + self._offsets[:, None, None]
        if self._table:
            seen = (tube + self._errors[:, None]).clip(-1.0, 1.0)
            rows = concatenate([rows[:m] + self._table.over(seen)[:, None], rows[m:]])
        if self._gains.any():
            return self._late(rows, vertices + back[:, None], tube)
        return self._selected(rows)

    def _late(self, rows: Interval, path: Interval, tube: Interval) -> Interval:
        """Undo what the rows have changed since the measurement."""
        frame, law = self._frame, self._law
        n, inputs = frame.n, slice(frame.n, frame.n + frame.m)
        box = with_inputs(frame, tube, law.working)
        centre, value, partials = linearize_plant(frame, box)
        partials = contract("ij,jkn->ikn", self._gains, partials)
        steady = contract("ij,jn->in", self._gains, value)
        if frame.d:
            noise = slice(inputs.stop, None)
            steady = steady + contract("ikn,kn->in", partials[:, noise], box[noise] - centre[noise])
        drift = contract("ikn,kvn->ivn", partials[:, :n], path - centre[:n, None]) + steady[:, None]

        def pushed(commands: Interval) -> Interval:
            return contract("ikn,kvn->ivn", partials[:, inputs], commands - centre[inputs, None])

        # Older commands act for t <= delay and this one for at most period + delay - t. This
        # one is in the working box too, so the extremes are at t = delay.
        commands, timing = box[inputs, None], frame.problem.timing
        rows = rows - _within(timing.delay, drift + pushed(commands))
        if law.floors.size:
            pushes = contract("ikn,kj->ijn", partials[:, inputs], law.spread)
            return self._solved(rows, drift + pushed(self._centre), pushes)
        for _ in range(TIGHTENINGS):
            measured = rows - _within(timing.period, drift + pushed(commands))
            commands = self._saturated(measured)
        return measured

    def _solved(self, rows: Interval, drift: Interval, pushes: Interval) -> Interval:
        """Tightening is slow for the high gains that come with overrides, so solve for the level.

        Write a row's rate as rest - k level, with the level of the row's own input. If that level
        is at most the row as measured, then level <= row - t (rest - k level) for a time t up to
        the period. With k period < 1, (row - t rest) / (1 - t k) is extreme at an end of that time.
        The same goes for "at least".
        """
        m, period = self._frame.m, self._frame.problem.timing.period
        own = np.tile(np.eye(m), (len(self._gains) // m, 1))[..., None]
        k = np.clip(-(pushes.middle * own).sum(1), 0.0, MOST_FEEDBACK / period)
        pushes = pushes + k[:, None] * own
        gain = (Interval(1.0) / (1.0 - Interval(k) * period))[:, None]
        levels = Interval(-np.ones((m, 1, 1)), np.ones((m, 1, 1)))
        for _ in range(min(m + 1, TIGHTENINGS)):
            rest = drift + contract("ikn,kvn->ivn", pushes, levels)
            last = (rows - rest * period) * gain
            either = Interval(np.minimum(rows.lo, last.lo), np.maximum(rows.hi, last.hi))
            demand = self._selected(either)
            levels = _clipped(demand)
        return demand

    def _selected(self, rows: Interval) -> Interval:
        """The greatest of the demand and the floors, then the least of that and the ceilings."""
        m, count = self._frame.m, len(self._law.floors)
        demand = rows[:m]
        for index in range(1, 1 + 2 * count):
            row = rows[index * m : (index + 1) * m]
            demand = -_lesser(-demand, -row) if index <= count else _lesser(demand, row)
        return demand

    def _saturated(self, demand: Interval) -> Interval:
        return contract("ij,jvn->ivn", self._law.spread, _clipped(demand)) + self._centre


def _within(duration: float, rate: Interval) -> Interval:
    """What a rate adds up to in any time from zero to `duration`."""
    return Interval(np.minimum(rate.lo, 0.0), np.maximum(rate.hi, 0.0)) * duration


def _lesser(first: Interval, second: Interval) -> Interval:
    """The kink of a minimum is concave, so each cell picks one side for the upper bound."""
    picks_first = first.hi.max(1, keepdims=True) <= second.hi.max(1, keepdims=True)
    return Interval(np.minimum(first.lo, second.lo), np.where(picks_first, first.hi, second.hi))


def _clipped(demand: Interval) -> Interval:
    return Interval(-_clipped_above(-demand.lo), _clipped_above(demand.hi))


def _clipped_above(upper: Array) -> Array:
    """Upper bounds of clip(z, -1, 1). Its kink at 1 is concave, so each cell picks one side."""
    return np.where(upper.mean(1, keepdims=True) < 1, np.maximum(upper, -1.0), 1.0)
