"""Odometry that has stopped counting looks like a robot at rest, which the contract allows."""

import math
from collections.abc import Sequence

from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.shield import Command

FROZEN = (
    "the position has not changed at all, though the robot is told to drive: "
    "the odometry is frozen, or the motors are off"
)
BRISK = 0.15  # of the top speed: a command that is beyond any dead band
PATIENCE = 0.5  # seconds, after the delay and the lag
LIVELY = 3  # steps of driving that show the motors to have been on


class FrozenOdometry:
    """Until it has first driven, a robot is taken to have its motors off."""

    def __init__(self, problem: Problem) -> None:
        self._brisk = BRISK * float(abs(problem.input_set.bounds[:-1]).max())
        self.patience = problem.timing.delay + problem.drives[0].lag + PATIENCE
        self.reset()

    def reset(self) -> None:
        self._place: tuple[float, float] | None = None
        self._moves, self._seconds = 0, 0.0

    @property
    def is_suspected(self) -> bool:
        """Until the position changes."""
        return self._moves >= LIVELY and self._seconds > self.patience

    def observe(self, pose: Sequence[float], sent: Command, seconds: float, is_jump: bool) -> None:
        """The command went out so long before this pose."""
        is_driven, place = math.hypot(*sent[:-1]) >= self._brisk, (pose[0], pose[1])
        if place != self._place:
            self._moves += is_driven and not is_jump
            self._place, self._seconds = place, 0.0
        elif not self.is_suspected:
            self._seconds = self._seconds + seconds if is_driven else 0.0
