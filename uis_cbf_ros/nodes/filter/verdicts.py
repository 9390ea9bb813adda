"""How much of a recorded command the filter would have kept."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.problem import Problem

_DIGITS = 9  # of a share; the rest is rounding
_SPARE = 1.5  # for targets and states whose times do not quite fit


class Verdict(NamedTuple):
    """On one step. Motion is a command's size, with 1 for each input's limit, times seconds."""

    seconds: float  # from the start
    state: list[float] | None  # None for a stop, for want of one
    commanded: Array | None
    filtered: Array | None
    guaranteed: bool
    asked: float
    kept: float
    reason: str
    remedy: str = ""  # where the sensors' view is to blame

    @property
    def is_changed(self) -> bool:
        if self.commanded is None or self.filtered is None:
            return self.kept < self.asked
        return self.kept < self.asked or bool(abs(self.filtered - self.commanded).max() > 1e-6)


class Motions:
    """Give it each step's commands in turn. A position target's motion is its change."""

    def __init__(self, problem: Problem) -> None:
        self._servos, self._period = problem.servos, problem.timing.period
        self._scale = abs(problem.input_set.bounds).max(1)
        self.forget()

    def forget(self) -> None:
        self._target: Array | None = None
        self._change = 0 * self._scale
        self.has_jumped = False  # whether the last target was past a servo's speed or acceleration

    def compare(self, commanded: Array, filtered: Array) -> tuple[float, float]:
        """The size of what was asked for, and the share of it that the filter's command has."""
        if not self._servos:
            return self._project(commanded, filtered)
        origin = filtered if self._target is None else self._target
        earlier, change = self._change, commanded - origin
        self._target, self._change = commanded, change
        speeds, accelerations = np.array([(s.max_speed, s.acceleration) for s in self._servos]).T
        excesses = abs(change) / speeds, abs(change - earlier) / accelerations / self._period
        self.has_jumped = bool(np.max(excesses) > _SPARE * self._period)
        size, share = self._project(change, filtered - origin)
        # A jump that the filter sets out after is only smoothed, and loses no motion.
        is_followed = self.has_jumped and (filtered - origin - earlier) @ change > 0
        return size, 1.0 if is_followed else share

    def _project(self, asked: Array, passed: Array) -> tuple[float, float]:
        asked, passed = asked / self._scale, passed / self._scale
        if not (size := float(np.linalg.norm(asked))):
            return 0.0, 1.0
        return size, min(max(round(float(passed @ asked) / size**2, _DIGITS), 0.0), 1.0)
