"""Which backup commands can be in effect when the state reaches a cell.

The command was computed from a state measured up to period + delay earlier. Since then the plant
ran for at most `delay` on older commands from the working box, and for the rest on this one.

Bounds have a vertex axis, (k, vertices, N). They mean: at any convex combination of a cell's
vertices, the quantity lies within the same combination of the bounds. Sums, and products with
what is bounded once for the whole cell, keep that meaning under plain interval arithmetic.
"""

import itertools

import numpy as np

from ..barrier.frame import GUARD, Frame
from ..barrier.law import Law
from ..model.arrays import Array
from .enclosure import linearize_plant, travel, with_inputs
from .interval import ROUNDING, Interval, contract

TIGHTENINGS = 3


class HeldCommands:
    def __init__(self, frame: Frame, law: Law) -> None:
        self._frame, self._law = frame, law
        self._table = _TableRanges(law.table) if law.table.size else None

    def bounds(self, vertices: Interval) -> Interval:
        """(n, vertices, N) -> (m, vertices, N)."""
        return self._saturated(self.demands(vertices))

    def demands(self, vertices: Interval) -> Interval:
        """Bounds on the law's demand at the measured state, before it saturates."""
        frame, law = self._frame, self._law
        box = vertices.hull(1)
        back = travel(frame, box, law.working, -frame.problem.timing.age * (1 + ROUNDING))
        tube = (box + back).clip(-1.0, 1.0)
        demand = contract("ij,jvn->ivn", law.gain, vertices)
        demand = demand + Interval.around(law.offset, GUARD)[:, None, None]
        if self._table:
            demand = demand + self._table.over(tube)[:, None]
        if law.gain.any():
            return self._late(demand, vertices + back[:, None], tube)
        return demand

    def _late(self, demand: Interval, path: Interval, tube: Interval) -> Interval:
        """Undo what the affine part of the demand has changed since the measurement."""
        frame, law = self._frame, self._law
        n, inputs = frame.n, slice(frame.n, frame.n + frame.m)
        box = with_inputs(frame, tube, law.working)
        centre, value, slopes = linearize_plant(frame, box)
        slopes = contract("ij,jkn->ikn", law.gain, slopes)
        steady = contract("ij,jn->in", law.gain, value)
        if frame.d:
            noise = slice(inputs.stop, None)
            steady = steady + contract("ikn,kn->in", slopes[:, noise], box[noise] - centre[noise])
        drift = contract("ikn,kvn->ivn", slopes[:, :n], path - centre[:n, None]) + steady[:, None]

        def change(commands: Interval) -> Interval:
            return drift + contract(
                "ikn,kvn->ivn", slopes[:, inputs], commands - centre[inputs, None]
            )

        # Older commands act for t <= delay and this one for at most period + delay - t. This
        # one is in the working box too, so the extremes are at t = delay.
        commands, timing = box[inputs, None], frame.problem.timing
        demand = demand - _within(timing.delay, change(commands))
        for _ in range(TIGHTENINGS):
            measured = demand - _within(timing.period, change(commands))
            commands = self._saturated(measured)
        return measured

    def _saturated(self, demand: Interval) -> Interval:
        level = Interval(-_clipped_above(-demand.lo), _clipped_above(demand.hi))
        centre = Interval.around(self._law.centre, self._frame.inputs.tolerance)
        return contract("ij,jvn->ivn", self._law.spread, level) + centre[:, None, None]


def _within(duration: float, rate: Interval) -> Interval:
    """What a rate adds up to in any time from zero to `duration`."""
    return Interval(np.minimum(rate.lo, 0.0), np.maximum(rate.hi, 0.0)) * duration


def _clipped_above(upper: Array) -> Array:
    """Upper bounds of clip(z, -1, 1). Its kink at 1 is concave, so each cell picks one side."""
    return np.where(upper.mean(1, keepdims=True) < 1, np.maximum(upper, -1.0), 1.0)


class _TableRanges:
    """The least and greatest of the nodes that cover a box, which bound the interpolant."""

    def __init__(self, table: Array) -> None:
        self._gaps = np.array(table.shape[:-1])[:, None] - 1
        self._maxima = {(0,) * len(self._gaps): np.concatenate([-table, table], -1)}

    def over(self, box: Interval) -> Interval:
        places = (box + 1.0) * (self._gaps / 2)
        first = np.floor(places.lo).clip(0, self._gaps).astype(int)
        last = np.ceil(places.hi).clip(0, self._gaps).astype(int)
        levels = np.frexp(last - first + 1)[1] - 1
        kinds, kind = np.unique(levels, axis=1, return_inverse=True)
        tops = np.full((first.shape[1], self._windows((0,) * len(first)).shape[-1]), -np.inf)
        for index, level in enumerate(kinds.T):
            chosen = np.flatnonzero(kind.ravel() == index)
            windows = self._windows(tuple(level))
            # Two windows of 2**level nodes, one from each end, cover a range exactly.
            ends = zip(first[:, chosen], last[:, chosen] - 2 ** level[:, None] + 1, strict=True)
            for starts in itertools.product(*ends):
                tops[chosen] = np.maximum(tops[chosen], windows[starts])
        negated_least, greatest = np.split(tops.T, 2)
        return Interval(-negated_least, greatest)

    def _windows(self, levels: tuple[int, ...]) -> Array:
        if levels not in self._maxima:
            axis = int(np.argmax(levels))
            halves = self._windows(tuple(k - (i == axis) for i, k in enumerate(levels)))
            shifted = np.roll(halves, -(2 ** (levels[axis] - 1)), axis)
            self._maxima[levels] = np.maximum(halves, shifted)
        return self._maxima[levels]
