"""Encoders that have stopped counting look like a robot at rest, which the contract allows."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.shield import Command

BRISK = 0.15  # of the top speed: a command that is beyond any dead band
PATIENCE = 0.5  # seconds, after the delay and the lag
LIVELY = 3  # steps of driving that show the motors to have been on


class FrozenReadings:
    """`suspect` names a reading that has not followed its commands, until it changes.

    The readings are a base's position and heading, or each joint of an arm. A robot that has never
    moved may just have its motors off, so it is suspected only once it could have passed a limit.
    """

    def __init__(self, problem: Problem) -> None:
        tops, self._is_base = abs(problem.input_set.bounds).max(1).tolist(), bool(problem.base)
        self._names = [f"joint '{problem.state_names[i]}'" for i in problem.joint_positions]
        if self._is_base:
            self._names, tops = ["position", "heading"], [max(tops[:-1]), tops[-1]]
        self._brisk = [BRISK * top for top in tops]
        self._gains = np.array([[1 + drive.gain_error] for drive in problem.drives])
        self.patience = problem.timing.delay + max(drive.lag for drive in problem.drives) + PATIENCE
        self.reset()

    def reset(self) -> None:
        self._readings: Sequence[object] = [None] * len(self._names)
        self._seconds = [0.0] * len(self._names)  # of brisk commands, since each last changed
        self._unseen = np.zeros((len(self._gains), 2))  # each axis's travel, low and high
        self._moves, self.suspect = 0, ""

    def observe(
        self, readings: Sequence[object], sent: Command, seconds: float, is_jump: bool
    ) -> None:
        """The command went out so long before these readings."""
        speeds = [math.hypot(*sent[:-1]), sent[-1]] if self._is_base else sent
        before, self._readings, has_moved = self._readings, readings, False
        if not any(self._seconds):
            self._unseen.fill(0.0)
        for k, speed in enumerate(speeds):
            is_driven = abs(speed) >= self._brisk[k]
            if readings[k] == before[k]:
                self._seconds[k] += seconds * is_driven
            else:
                self._seconds[k], has_moved = 0.0, has_moved or is_driven
        self._moves += has_moved and not is_jump
        if any(self._seconds):
            self._unseen += seconds * self._gains * np.sort([[0.0, u] for u in sent])

    def judge(self, is_harmless: Callable[[Array], bool]) -> str:
        """The alarm's message, if any. `is_harmless` takes the travel that may have gone unseen."""
        if (longest := max(self._seconds)) <= self.patience:
            self.suspect = ""
        elif self.suspect or self._moves >= LIVELY or not is_harmless(self._unseen):
            self.suspect = self._names[self._seconds.index(longest)]
        return self.suspect and (
            f"the {self.suspect} has not changed at all, though the robot is told to move: "
            f"{'the odometry' if self._is_base else 'its encoder'} is frozen, or the motors are off"
        )
