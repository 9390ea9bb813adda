"""The check that decides whether a command may go out, and the rows that steer the QP to pass it.

docs/guarantee.md shows why these conditions, with the proof of the backup law, keep the state in
the member. T is the period and D the delay.
"""

from collections.abc import Callable
from functools import lru_cache
from operator import le

import numpy as np

from uis_cbf_ros.barrier.piecewise.member import PiecewiseMember
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.runtime.piecewise.backup import Backup
from uis_cbf_ros.runtime.piecewise.nearby_patches import InSight, Sight
from uis_cbf_ros.runtime.piecewise.patch_terms import CLEARANCE, FASTEST, ONE, Sheet
from uis_cbf_ros.runtime.piecewise.rate_table import (
    DISTANCE,
    DRIFT,
    DRIFT_AHEAD,
    ERROR,
    GAINS,
    HORIZON,
    rate_table,
)

STANDOFF = 1.25  # the QP aims this many times farther from the edge than the check needs
LEAST_STANDOFF = 1e-3

Sheets = Callable[[int, int, int], Sheet]


class Guard:
    """What a filter needs to know of one member. It holds no state. Commands are scaled."""

    def __init__(self, member: PiecewiseMember, slope: float) -> None:
        frame, self.member, self.backup = member.frame, member, Backup(member.law)
        self.timing, self.working = frame.problem.timing, member.law.working
        self.halts = member.halts
        self.whole = np.tile([-1.0, 1.0], (frame.m, 1))
        slack = frame.inputs.tolerance[:, None] * [-1, 1]
        self._low, self._high = self.working.T.tolist()
        self._lowest, self._highest = (self.working + slack).T.tolist()
        self.near = rate_table(frame, self.working, self.timing.age, self.halts)
        self._far = rate_table(frame, self.whole, 2 * self.timing.age)
        self.fastest, self.limits = self._formulas(slope)
        ahead = self.near.longest_reach * (STANDOFF + 1 / (slope * self.timing.age))
        self.sight = Sight(member.shape, max(self._far.longest_reach, ahead))

    def is_working(self, u: list[float]) -> bool:
        return all(map(le, self._lowest, u)) and all(map(le, u, self._highest))

    def clip(self, u: list[float]) -> list[float]:
        """The nearest command of the working box."""
        return list(map(min, map(max, u, self._low), self._high))

    def can_enter(self, x: list[float], sheet_for: Sheets = Sheet) -> bool:
        """Whether the member is safe to adopt while another member's commands are under way."""
        patches = self.sight(x)
        return patches is None or self.is_far(x, patches, None, sheet_for)

    def is_far(
        self, x: list[float], patches: InSight, u: list[float] | None, sheet_for: Sheets = Sheet
    ) -> bool:
        """No patch can be reached in D on any input, T on u, then T + D in the working box."""
        (matrix, reach), timing = self._far.at(x), self.timing
        sheet = sheet_for(len(x), len(self.working), patches[0].shape[1])
        sheet.write_terms(x, patches, matrix, self.fastest)
        travelled = timing.delay * np.maximum(sheet.drift + sheet.magnitudes.sum(0), 0.0)
        travelled += timing.age * sheet.fastest
        if u is not None:
            travelled += timing.period * np.maximum(sheet.drift + np.dot(u, sheet.gains), 0.0)
        return bool(((travelled < sheet.distance) | (sheet.gaps > reach)).all())

    def _formulas(self, slope: float) -> tuple[Array, Array]:
        """Formulas that are linear in a patch's terms, as weights: one product gives them all."""
        m = len(self.working)
        term = np.eye(GAINS + 3 * m - FASTEST)
        gains, _, magnitudes = np.split(term[GAINS:FASTEST], 3)
        middle, radius = self.working.mean(1), np.diff(self.working)[:, 0] / 2
        fastest = term[DRIFT] + middle @ gains + radius @ magnitudes
        # How much nearer older commands can bring the state, within the delay.
        lost = self.timing.delay * term[FASTEST]
        needed = self.timing.period * term[ERROR] + (0 if self.halts else lost)
        standoff = STANDOFF * needed + LEAST_STANDOFF * term[ONE]
        height = term[CLEARANCE] - standoff
        # A limit on u @ gains is the greater of two: of the check's, and of the barrier's.
        inward = -term[DRIFT]
        out_of_reach = (term[DISTANCE] - lost) / self.timing.period - term[DRIFT]
        steep = slope * height - term[DRIFT_AHEAD]
        gentle = min(slope, self.member.slope) * height - term[DRIFT_AHEAD]
        return fastest[:FASTEST], np.array([inward, steep, out_of_reach, gentle])


@lru_cache(maxsize=256)
def guard_for(member: PiecewiseMember, slope: float | None) -> Guard:
    """The default slope is as steep as the timing allows without chatter."""
    steepest = 1 / (HORIZON * member.frame.problem.timing.age)
    return Guard(member, steepest if slope is None else min(slope, steepest))


class Surroundings:
    """A member's patches as seen from one state. It is good until its sheet is used again."""

    def __init__(
        self,
        guard: Guard,
        x: list[float],
        patches: InSight,
        sheet_for: Sheets = Sheet,
        far_sheet_for: Sheets = Sheet,
    ) -> None:
        self.guard, self._x, self._patches = guard, x, patches
        self._far_sheet_for = far_sheet_for
        matrix, self._reach = guard.near.at(x)
        self._sheet = sheet = sheet_for(len(x), len(guard.working), patches[0].shape[1])
        sheet.write_terms(x, patches, matrix, guard.fastest)
        sheet.write_limits(guard.limits)

    def allows(self, u: list[float]) -> bool:
        """Whether the backup law can safely take over after this command.

        In the working box, each patch must be out of reach, or have u point strictly inward.
        """
        if not self.guard.is_working(u):
            return self.guard.is_far(self._x, self._patches, u, self._far_sheet_for)
        sheet = self._sheet
        passes = np.array(u).dot(sheet.gains) < sheet.check_limits
        return np.count_nonzero(passes) == len(passes) or bool(
            (passes | (sheet.gaps > self._reach)).all()
        )

    def check_rows(self) -> tuple[Array, Array]:
        """The check within the working box, as u @ gains < limits."""
        sheet = self._sheet
        return sheet.gains, np.where(sheet.gaps > self._reach, np.inf, sheet.check_limits)

    def barrier_rows(self) -> tuple[Array, Array]:
        """h' >= -alpha(h) for each patch, as u @ gains <= limits, with alpha of two slopes."""
        return self._sheet.gains_ahead, self._sheet.barrier_limits
