"""The check that decides whether a command may go out, and the rows that steer the QP to pass it.

docs/guarantee.md shows why these conditions, with the proof of the backup law, keep the state in
the member. T is the period and D the delay.
"""

from functools import lru_cache
from operator import le

import numpy as np

from ..barrier.member import Member
from ..model.arrays import Array
from .backup import Backup
from .rates import DISTANCE, DRIFT, DRIFT_AHEAD, ERROR, GAINS, HORIZON, rate_table
from .sight import InSight, Sight

STANDOFF = 1.25  # the QP aims this many times farther from the edge than the check needs
LEAST_STANDOFF = 1e-3

# Terms that follow those of the rate table and the gains' magnitudes.
FASTEST, CLEARANCE, ONE = range(-3, 0)


class Guard:
    """What a filter needs to know of one member. It holds no state. Commands are scaled."""

    def __init__(self, member: Member, slope: float) -> None:
        frame, self.member, self.backup = member.frame, member, Backup(member.law)
        self.timing, self.working = frame.problem.timing, member.law.working
        self.whole = np.tile([-1.0, 1.0], (frame.m, 1))
        slack = frame.inputs.tolerance[:, None] * [-1, 1]
        self._lowest, self._highest = (self.working + slack).T.tolist()
        self.near = rate_table(frame, self.working, self.timing.age)
        self._far = rate_table(frame, self.whole, 2 * self.timing.age)
        self.gains, self.gains_ahead, self._magnitudes = (
            slice(GAINS + block * frame.m, GAINS + (block + 1) * frame.m) for block in range(3)
        )
        self._fastest, self.limits = self._formulas(slope)
        ahead = self.near.longest_reach * (STANDOFF + 1 / (slope * self.timing.age))
        self.sight = Sight(member.shape, max(self._far.longest_reach, ahead))

    def is_working(self, u: list[float]) -> bool:
        return all(map(le, self._lowest, u)) and all(map(le, u, self._highest))

    def can_enter(self, x: list[float]) -> bool:
        """Whether the member is safe to adopt while another member's commands are under way."""
        patches = self.sight(x)
        return patches is None or self.is_far(x, patches, None)

    def is_far(self, x: list[float], patches: InSight, u: list[float] | None) -> bool:
        """No patch can be reached in D on any input, T on u, then T + D in the working box."""
        (planes, gaps), (matrix, reach), timing = patches, self._far.at(x), self.timing
        terms = self.terms(matrix, planes)
        travelled = timing.delay * np.maximum(terms[DRIFT] + terms[self._magnitudes].sum(0), 0.0)
        travelled += timing.age * terms[FASTEST]
        if u is not None:
            travelled += timing.period * np.maximum(
                terms[DRIFT] + np.dot(u, terms[self.gains]), 0.0
            )
        return bool(((travelled < terms[DISTANCE]) | (gaps > reach)).all())

    def terms(self, matrix: Array, planes: Array) -> Array:
        """Each patch's terms, up to FASTEST: its greatest outward rate in the working box, or 0."""
        terms = np.zeros((len(self._fastest), planes.shape[1]))
        matrix.dot(planes, terms[: len(matrix)])
        np.absolute(terms[self.gains], terms[self._magnitudes])
        zeros = terms[FASTEST]
        np.maximum(self._fastest.dot(terms), zeros, out=zeros)
        return terms

    def _formulas(self, slope: float) -> tuple[Array, Array]:
        """Formulas that are linear in a patch's terms, as weights: one product gives them all."""
        term = np.eye(self._magnitudes.stop - FASTEST)
        middle, radius = self.working.mean(1), np.diff(self.working)[:, 0] / 2
        fastest = term[DRIFT] + middle @ term[self.gains] + radius @ term[self._magnitudes]
        # How much nearer older commands can bring the state, within the delay.
        lost = self.timing.delay * term[FASTEST]
        standoff = STANDOFF * (lost + self.timing.period * term[ERROR]) + LEAST_STANDOFF * term[ONE]
        height = term[CLEARANCE] - standoff
        # A limit on u @ gains is the greater of two: of the check's, and of the barrier's.
        inward = -term[DRIFT]
        out_of_reach = (term[DISTANCE] - lost) / self.timing.period - term[DRIFT]
        steep = slope * height - term[DRIFT_AHEAD]
        gentle = min(slope, self.member.slope) * height - term[DRIFT_AHEAD]
        return fastest, np.array([inward, steep, out_of_reach, gentle])


@lru_cache(maxsize=256)
def guard_for(member: Member, slope: float | None) -> Guard:
    """The default slope is as steep as the timing allows without chatter."""
    steepest = 1 / (HORIZON * member.frame.problem.timing.age)
    return Guard(member, steepest if slope is None else min(slope, steepest))


class Surroundings:
    """A member's patches as seen from one state."""

    def __init__(self, guard: Guard, x: list[float], patches: InSight) -> None:
        self.guard, self._x, self._patches = guard, x, patches
        (planes, gaps), (matrix, reach) = patches, guard.near.at(x)
        self._terms = terms = guard.terms(matrix, planes)
        np.maximum(terms[DISTANCE], gaps, out=terms[CLEARANCE])
        terms[ONE].fill(1.0)
        limits = guard.limits.dot(terms)
        limits = np.maximum(limits[:2], limits[2:])
        self._check_limits, self._barrier_limits = limits[0], limits[1]
        self._check_limits[gaps > reach] = np.inf

    def allows(self, u: list[float]) -> bool:
        """Whether the backup law can safely take over after this command.

        In the working box, each patch must be out of reach, or have u point strictly inward.
        """
        if self.guard.is_working(u):
            gains, limits = self.check_rows()
            return np.count_nonzero(np.array(u).dot(gains) < limits) == len(limits)
        return self.guard.is_far(self._x, self._patches, u)

    def check_rows(self) -> tuple[Array, Array]:
        """The check within the working box, as u @ gains < limits."""
        return self._terms[self.guard.gains], self._check_limits

    def barrier_rows(self, backup: list[float]) -> tuple[Array, Array]:
        """h' >= -alpha(h) for each patch, as u @ gains <= limits, with alpha of two slopes.

        A row never rules out the backup command, so the rows always have a solution.
        """
        gains = self._terms[self.guard.gains_ahead]
        return gains, np.maximum(self._barrier_limits, np.array(backup).dot(gains))
