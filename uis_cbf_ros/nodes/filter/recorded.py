"""Which command acted between two states, on a robot that the filter only watches."""

import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.problem import Problem

_PROMPT = 0.2  # of a period: a command that comes so soon after a state is the answer to it
_TIE = 1e-4  # seconds: one that comes together with a state is too
_WATCHDOG = 1.0  # seconds at rest after which a driver is taken to have dropped a stale command
_CLEARLY = 3  # sensor errors: a speed that could not be taken for rest


class RecordedCommands:
    """A command acts until the next one comes, as some are sent only when they change."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._speeds = problem, [drive.speed for drive in problem.drives]
        self.forget()

    def forget(self) -> None:
        self._commands: list[tuple[float, Array]] = []  # with their arrivals
        self._resting_place: Array | None = None
        self._resting_since = math.inf

    @property
    def newest(self) -> Array | None:
        return self._commands[-1][1] if self._commands else None

    def add(self, command: Array, seconds: float) -> None:
        self._commands.append((seconds, command))

    def between(self, start: float, end: float) -> Array | None:
        """The one that stands for all in that time. Those before it are dropped.

        A speed is bounded by its greatest command. The other plants' monitors remember the
        commands of the step before, so they are given the newest.
        """
        due = [(when, command) for when, command in self._commands if when < end - _TIE]
        if not due:
            return None
        del self._commands[: len(due) - 1]
        if not self._speeds:
            return due[-1][1]
        early = sum(when <= start + _PROMPT * self._problem.timing.period for when, _ in due)
        commands = np.array([command for _, command in due[max(early - 1, 0) :]])
        return commands[abs(commands).argmax(0), range(len(self._speeds))]

    def is_at_rest(self, state: list[float]) -> bool:
        """Known only of a base or an arm. Some report no speeds, so its travel counts too."""
        errors, measured = self._problem.sensor_error, np.array(state)
        if self._resting_place is None:
            self._resting_place = measured
        is_unmoved = abs(measured - self._resting_place) <= 2 * errors + 1e-9
        is_unmoved[self._speeds] = (abs(measured) <= errors)[self._speeds]
        if not is_unmoved.all():
            self._resting_place = measured
        return bool(is_unmoved.all() and (self._speeds or self._problem.servos))

    def has_lapsed(self, state: list[float], is_stale: bool, seconds: float) -> bool:
        """Whether the robot rests in spite of a stale command, which its driver has dropped."""
        newest, errors = self.newest, self._problem.sensor_error[self._speeds]
        if not (is_stale and self._speeds and newest is not None and self.is_at_rest(state)):
            self._resting_since = math.inf
            return False
        self._resting_since = min(self._resting_since, seconds)
        is_clear = bool((abs(newest) > _CLEARLY * errors).any())
        return is_clear and seconds - self._resting_since > _WATCHDOG
