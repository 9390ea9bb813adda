"""The check that decides whether a command may go out, and the rows that steer the QP to pass it.

docs/guarantee.md shows why these conditions, with the proof of the backup law, keep the state in
the member. T is the period and D the delay.
"""

from functools import lru_cache

import numpy as np

from ..barrier.buckets import Buckets
from ..barrier.frame import GUARD
from ..barrier.member import Member
from ..barrier.mesh import Mesh
from ..model.arrays import Array
from .rates import DISTANCE, DRIFT, DRIFT_AHEAD, ERROR, GAINS, HORIZON, rate_table

STANDOFF = 1.25  # the QP aims this many times farther from the edge than the check needs
LEAST_STANDOFF = 1e-3
BUCKETS = 4096


class Guard:
    """What a filter needs to know of one member. It holds no state."""

    def __init__(self, member: Member, slope: float) -> None:
        frame, self.member, self.slope = member.frame, member, slope
        self.timing, self.working = frame.problem.timing, member.law.working
        self.whole = np.tile([-1.0, 1.0], (frame.m, 1))
        self.middle, self.radius = self.working.mean(1), np.diff(self.working)[:, 0] / 2
        slack = frame.inputs.tolerance[:, None] * [-1, 1]
        self._working_bounds = (self.working + slack).tolist()
        self.near = rate_table(frame, self.working, self.timing.age)
        self.far = rate_table(frame, self.whole, 2 * self.timing.age)
        normals, offsets, low, high = member.shape.patches
        self._columns = np.vstack([normals.T, abs(normals.T), offsets - GUARD])
        self._buckets = None
        if isinstance(member.shape, Mesh):
            self._columns = np.vstack([self._columns, low.T, -high.T])
            ahead = self.near.longest_reach * (STANDOFF + 1 / (slope * self.timing.age))
            sight = max(self.far.longest_reach, ahead)
            self._buckets = Buckets(low - sight, high + sight, int(BUCKETS ** (1 / frame.n)))

    def is_working(self, u: Array) -> bool:
        pairs = zip(u.tolist(), self._working_bounds, strict=True)
        return all(low <= value <= high for value, (low, high) in pairs)

    def patches_near(self, x: list[float]) -> tuple[Array, Array | float]:
        """The planes of the patches in sight, and how far each patch's box is along some axis."""
        if self._buckets is None:
            return self._columns, -np.inf
        columns = self._columns.take(self._buckets.near(x), 1)
        gaps = columns[2 * len(x) + 1 :].T - [*x, *(-coordinate for coordinate in x)]
        return columns[: 2 * len(x) + 1], np.maximum.reduce(gaps.T)


@lru_cache(maxsize=256)
def guard_for(member: Member, slope: float | None) -> Guard:
    """The default slope is as steep as the timing allows without chatter."""
    steepest = 1 / (HORIZON * member.frame.problem.timing.age)
    return Guard(member, steepest if slope is None else min(slope, steepest))


class Surroundings:
    """A member's patches as seen from one state. Commands are scaled."""

    def __init__(self, guard: Guard, x: list[float]) -> None:
        self.guard, self._x = guard, x
        self._planes, self._gaps = guard.patches_near(x)
        self._terms, reach = guard.near.terms(x, self._planes)
        self._gains = self._terms[GAINS : GAINS + len(guard.middle)]
        # How much nearer each patch older commands can bring the state, within the delay.
        self._lost = guard.timing.delay * self._fastest(self._terms)
        room = np.maximum(self._terms[DISTANCE] - self._lost, 0.0)
        self._limits = room / guard.timing.period - self._terms[DRIFT]
        if not isinstance(self._gaps, float):
            self._limits[self._gaps > reach] = np.inf

    def allows(self, u: Array) -> bool:
        """Whether the backup law can safely take over after this command.

        In the working box, each patch must be out of reach, or have u point strictly inward.
        """
        if self.guard.is_working(u):
            return np.count_nonzero(u.dot(self._gains) < self._limits) == len(self._limits)
        return self._is_far(u)

    def can_enter(self) -> bool:
        """Whether the member is safe to adopt while another member's commands are under way."""
        return self._is_far(None)

    def check_rows(self) -> tuple[Array, Array]:
        """The check within the working box, as u @ gains < limits."""
        return self._gains, self._limits

    def barrier_rows(self, backup: Array) -> tuple[Array, Array]:
        """h' >= -alpha(h) for each patch, as u @ gains <= limits, with alpha of two slopes.

        A row never rules out the backup command, so the rows always have a solution.
        """
        guard, terms = self.guard, self._terms
        gains = terms[GAINS + len(backup) :]
        needed = self._lost + guard.timing.period * terms[ERROR]
        height = np.maximum(terms[DISTANCE], self._gaps) - (STANDOFF * needed + LEAST_STANDOFF)
        alpha = np.maximum(guard.slope * height, min(guard.slope, guard.member.slope) * height)
        return gains, np.maximum(alpha - terms[DRIFT_AHEAD], backup.dot(gains))

    def _is_far(self, u: Array | None) -> bool:
        """No patch can be reached in D on any input, T on u, then T + D in the working box."""
        timing = self.guard.timing
        terms, reach = self.guard.far.terms(self._x, self._planes)
        gains = terms[GAINS : GAINS + len(self._gains)]
        travelled = timing.delay * np.maximum(terms[DRIFT] + abs(gains).sum(0), 0.0)
        travelled += timing.age * self._fastest(terms)
        if u is not None:
            travelled += timing.period * np.maximum(terms[DRIFT] + u.dot(gains), 0.0)
        return bool(((travelled < terms[DISTANCE]) | (self._gaps > reach)).all())

    def _fastest(self, terms: Array) -> Array:
        """The greatest outward rates in the working box, or zero."""
        guard = self.guard
        gains = terms[GAINS : GAINS + len(guard.middle)]
        rates = terms[DRIFT] + guard.middle.dot(gains) + guard.radius.dot(abs(gains))
        return np.maximum(rates, 0.0)
