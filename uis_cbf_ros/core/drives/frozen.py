"""Odometry that has stopped counting looks like a robot at rest, which the contract allows."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.shield import Command

BRISK = 0.15  # of the top speed: a command that is beyond any dead band
PATIENCE = 0.5  # seconds, after the delay and the lag
LIVELY = 3  # steps of driving that show the motors to have been on
_PARTS = "position", "heading"


class FrozenOdometry:
    """`suspect` names a part of the pose that has not followed its commands, until it changes.

    A robot that has never driven may just have its motors off. So it is suspected only once the
    commands sent could have taken it past a limit.
    """

    def __init__(self, problem: Problem) -> None:
        tops = abs(problem.input_set.bounds).max(1)
        self._brisk = BRISK * float(tops[:-1].max()), BRISK * float(tops[-1])
        self._gains = np.array([[1 + drive.gain_error] for drive in problem.drives])
        self.patience = problem.timing.delay + problem.drives[0].lag + PATIENCE
        self.reset()

    def reset(self) -> None:
        self._parts: Sequence[object] = None, None
        self._seconds = [0.0, 0.0]  # of brisk commands, since each part last changed
        self._unseen: Array | float = 0.0  # (axes, 2): the travel that those may have caused
        self._moves, self.suspect = 0, ""

    def observe(self, pose: Sequence[float], sent: Command, seconds: float, is_jump: bool) -> None:
        """The command went out so long before this pose."""
        before, self._parts = self._parts, ((pose[0], pose[1]), pose[2])
        for k, speed in enumerate((math.hypot(*sent[:-1]), abs(sent[-1]))):
            is_driven = speed >= self._brisk[k]
            if self._parts[k] == before[k]:
                self._seconds[k] += seconds * is_driven
            else:
                self._seconds[k] = 0.0
                self._moves += is_driven and not is_jump
        if any(self._seconds):
            self._unseen += seconds * self._gains * np.sort([[0.0, u] for u in sent])
        else:
            self._unseen = 0.0

    def judge(self, is_harmless: Callable[[Array | float], bool]) -> str:
        """The alarm's message, if any. `is_harmless` takes the travel that may have gone unseen."""
        if (longest := max(self._seconds)) <= self.patience:
            self.suspect = ""
        elif self.suspect or self._moves >= LIVELY or not is_harmless(self._unseen):
            self.suspect = _PARTS[self._seconds.index(longest)]
        return self.suspect and (
            f"the {self.suspect} has not changed at all, though the robot is told to move: "
            "the odometry is frozen, or the motors are off"
        )
