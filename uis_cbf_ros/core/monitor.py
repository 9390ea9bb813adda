"""Broken assumptions, and the part of watching for them that all plants share."""

import math
from typing import NamedTuple

from uis_cbf_ros.core.problem.problem import Problem

PERIOD_ROUNDING = 1e-6  # relative: a period of 1/30 s comes out unevenly in stamps of nanoseconds
SURPRISE = 1.25  # times the possible motion; a simulator's integration error is no broken model
LEAST_SURPRISE = 1e-5  # of a state's range
CALM_STEPS = 3  # timed and without a jump, before a jump may count as one wild sample


class Alarm(NamedTuple):
    """A step with a `message` is not guaranteed."""

    message: str
    voids_plan: bool = True
    is_jump: bool = False  # whether one wrong measurement would explain it
    lasts: bool = False  # whether the message stands until a reset


VOID = Alarm("")  # ends a plan although no assumption broke


def jump_in(state_name: str) -> Alarm:
    message = f"the state '{state_name}' could not have followed from the last one"
    return Alarm(f"{message} by the model, the timing and the stated errors", is_jump=True)


def joined(alarm: Alarm | None, finding: Alarm | None) -> Alarm | None:
    """This step's alarm, if any, with the words of a finding that lasts."""
    if not (finding and finding.lasts):
        return alarm or finding
    return (alarm or finding)._replace(message=finding.message, lasts=True)


class Sampling:
    """Watches the period, and picks out wild samples. `gap` is the time since the last sample."""

    def __init__(self, problem: Problem) -> None:
        self._period = problem.timing.period
        self._widths = (problem.domain[:, 1] - problem.domain[:, 0]).tolist()
        self.restart()

    def restart(self) -> None:
        self._time: float | None = None
        self._last: list[float] = []
        self._skipped: list[float] | None = None
        self._calm_steps, self.gap = 0, self._period
        self.may_be_late = False  # the next sample alone

    def check_time(self, time: float | None) -> Alarm | None:
        before, self._time, self.gap = self._time, time, self._period
        longest = math.inf if self.may_be_late else self._period
        self.may_be_late = False
        if time is None or before is None:
            self._calm_steps = 0
            return None
        if time < before:
            return Alarm(f"time went back by {before - time:.3g} s")
        if time - before > longest * (1 + PERIOD_ROUNDING) + 2 * math.ulp(time):
            passed = f"{time - before:.6g} s passed between two states"
            return Alarm(f"{passed}, but the period is {self._period:g} s")
        self.gap = time - before
        return None

    def judge(
        self, state: list[float], alarm: Alarm | None
    ) -> tuple[Alarm | None, list[float] | None]:
        """The alarm to raise and, if this sample is skipped, the last good one.

        The way back from a wild sample is a jump too. It voids the plan, but is not named again.
        """
        last, skipped, self._skipped = self._last, self._skipped, None
        if not (alarm and alarm.is_jump):
            self._last, self._calm_steps = state, self._calm_steps + 1
            return alarm, None
        was_calm, self._calm_steps = self._calm_steps >= CALM_STEPS, 0
        if was_calm:
            self._skipped = state
            return alarm._replace(message=f"{alarm.message}, so this sample is skipped"), last
        self._last = state
        is_back = skipped and 2 * self._distance(state, last) < self._distance(state, skipped)
        return VOID if is_back and not alarm.lasts else alarm, None

    def _distance(self, one: list[float], other: list[float]) -> float:
        return max(abs(a - b) / width for a, b, width in zip(one, other, self._widths, strict=True))
