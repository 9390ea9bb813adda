"""How the travel of each axis moves a robot's state."""

import math
from typing import Protocol

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.constraints.protocol import Tube
from uis_cbf_ros.core.drives.axis import Reach
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.shield import Command

AMPLE_GAP = 0.25  # metres: a margin of 1, for a base
PATH = np.arange(9) / 8  # the shares of a path's time at which it is looked at


class Travel(Protocol):
    """What the monitor needs."""

    noise: Array  # (axes,): how far one measurement can be off, in each axis's travel

    def moved(self, before: Command, after: Command, seconds: float) -> tuple[Command, Command]:
        """Each axis's travel between two measurements, and its error besides their `noise`.

        The noise counts only twice in a sum of such travels. NaN is a move that no travel makes.
        """


class Kinematics(Travel, Protocol):
    steps: int  # of a `Reach`, as `tube` wants them

    def tube(self, start: Array | None, reach: Reach) -> Tube:
        """From any state of the box `start`, or for None in the robot's own frame."""

    def stays_put(self, command: Command, reach: Reach) -> bool:
        """Whether the body keeps to the space that any tube that holds it now has covered."""

    def path(self, state: Command, command: Command, seconds: float) -> Array:
        """(len(PATH), n): the states of a robot that follows the command exactly."""


class Joints:
    """Each axis moves a position of its own."""

    def __init__(self, problem: Problem) -> None:
        self._positions = [drive.position or 0 for drive in problem.drives]
        self._turns = np.where(problem.periodic, np.ptp(problem.domain, axis=1), math.inf).tolist()
        self.noise = problem.sensor_error[self._positions]

    def moved(self, before: Command, after: Command, seconds: float) -> tuple[Command, Command]:
        travel = [short_way(before[i], after[i], self._turns[i]) for i in self._positions]
        return travel, [0.0] * len(travel)


def top_commands(problem: Problem) -> Array:
    """(axes, 2): the inputs' bounds. A car turns faster if it speeds up before it steers back."""
    tops = problem.input_set.bounds.copy()
    if problem.base and problem.base.min_radius:
        fastest = (1 + problem.drives[0].gain_error) * abs(tops[0]).max() / problem.base.min_radius
        tops[1] = -fastest, fastest
    return tops


def short_way(before: float, after: float, turn: float) -> float:
    return math.remainder(after - before, turn) if math.isfinite(after - before) else math.nan
