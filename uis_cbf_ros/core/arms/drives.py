"""Joints that take velocities: what their commands and their monitor say of them."""

import numpy as np

from uis_cbf_ros.core.arms import ramp
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.drives import axis
from uis_cbf_ros.core.drives.kinematics import Joints
from uis_cbf_ros.core.drives.monitor import SPEED_ERROR, DriveMonitor
from uis_cbf_ros.core.monitor import Alarm
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.shield import Command

SIDES = np.array([-1.0, 1.0])


class DrivenJoints:
    """Keeps the `table` of core/arms/ramp.py up to date."""

    def __init__(self, problem: Problem, table: Array) -> None:
        self.monitor = DriveMonitor(problem, Joints(problem))
        self._table, self._period = table, problem.timing.period
        self._speeds = [drive.speed for drive in problem.drives]
        self._inputs = problem.input_set.bounds
        self._wildest = 3 * abs(self._inputs).max(1)[:, None]
        self._figures = np.zeros((len(table), 4))
        self._flight = axis.Flight(self._figures, self._period)
        table[:, ramp.TOP : ramp.TOP + 2] = self._inputs * SIDES
        self._take_figures()

    def begin(self, state: Command, is_unbroken: bool) -> bool:
        """Start afresh. Unless the last command was sent just now, go on from the arm's speed."""
        self.monitor.restart()
        self._take_figures()
        table = self._table
        if not is_unbroken:
            speeds = np.array(state)[self._speeds]
            surely = speeds - speeds.clip(-self._errors, self._errors)
            table[:, ramp.LAST] = table[:, ramp.SPEED] = surely.clip(*self._inputs.T)
        self._flight = axis.Flight(self._figures, self._period)
        self._flight.record(table[:, ramp.LAST].tolist())
        return False

    def advance(self, seconds: float) -> None:
        self._flight.advance(seconds)

    def observe(self, state: Command, seconds: float | None, age: float) -> Alarm | None:
        """`age` is the time since `begin`. At first, only the measured speeds bound the true."""
        alarm, table = self.monitor.observe(state, seconds), self._table
        if alarm:
            self._take_figures()
        if age <= self.delay + self._period or seconds is None or (alarm and alarm.voids_plan):
            speeds = np.array(state)[self._speeds, None] + self._errors[:, None] * SIDES
            # A wild sample must not halt the arm for long, so it counts only up to a point.
            self._flight.allow(0 * self._inputs, speeds.clip(-self._wildest, self._wildest))
        np.multiply(self._flight.commands, SIDES, table[:, ramp.FLYING : ramp.FLYING + 2])
        np.multiply(self._flight.speeds, SIDES, table[:, ramp.FASTEST : ramp.FASTEST + 2])
        return alarm

    def record(self, command: Command) -> None:
        self._flight.record(command)
        self.monitor.record(command)

    def _take_figures(self) -> None:
        figures, table = self.monitor.figures, self._table
        self._figures[:], self._errors = figures[:, :SPEED_ERROR], figures[:, SPEED_ERROR]
        table[:, ramp.ACCELERATION] = figures[:, axis.ACCELERATION]
        table[:, ramp.LAG], table[:, ramp.GAIN] = (
            figures[:, axis.LAG],
            1 + figures[:, axis.GAIN_ERROR],
        )
        self.delay = float(figures[:, axis.DELAY].max())
        table[:, ramp.HOLD] = self._period + figures[:, axis.DELAY]
