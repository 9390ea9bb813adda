"""All that is known of the speeds at each step: by the commands, the clock and the monitor."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.drives.axis import ACCELERATION, DELAY, LAG, Flight
from uis_cbf_ros.core.drives.coupling import Coupling
from uis_cbf_ros.core.drives.kinematics import Kinematics, top_commands
from uis_cbf_ros.core.drives.monitor import SPEED_ERROR, DriveMonitor
from uis_cbf_ros.core.monitor import Alarm
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.shield import Assurance, Command

ALIKE = 1e-3  # of a top speed; two flights that differ by less become one


class Speeds:
    """After a start there are two flights. One takes the measured speeds and knows every command.

    The other allows for any speed and any command in flight, until time and travel rule them out.
    """

    def __init__(self, problem: Problem, kinematics: Kinematics, coupling: Coupling) -> None:
        self.coupling = coupling
        self.monitor, self._kinematics = DriveMonitor(problem, kinematics), kinematics
        self.states = [drive.speed for drive in problem.drives]
        self._inputs, self._period = top_commands(problem), problem.timing.period
        self._tops = abs(self._inputs).max(1)[:, None]
        self.reset()

    def reset(self) -> None:
        self.monitor.reset()
        self._prompt = Flight(self._figures(), self._period)
        self.restart()

    def restart(self) -> None:
        self.monitor.restart()
        self.coupling.restart()
        self._cautious: Flight | None = None
        self._time: float | None = None
        self._mark: Command | None = None  # the state at the last step whose time is known
        self._since_start, self.gap = 0.0, self._period

    @property
    def is_timed(self) -> bool:
        return self._time is not None

    @property
    def _flights(self) -> list[Flight]:
        return [self._prompt, self._cautious] if self._cautious else [self._prompt]

    def flight(self, assurance: Assurance) -> Flight:
        is_cautious = assurance is Assurance.GUARANTEED
        return self._cautious if self._cautious and is_cautious else self._prompt

    def record(self, command: Command) -> None:
        self.monitor.record(command)
        self.monitor.hold(self.coupling.send(self._flights, command))

    def interrupt(self) -> None:
        """Zero goes out between two steps. Each axis's bounds for the last command hold zero."""
        self.monitor.hold(self.coupling.interrupt(self._flights))

    def stopping_time(self, command: Command) -> float:
        """For so long, the command would take the robot at least as far as its way to rest."""
        drives = zip(self._prompt.figures.tolist(), command, strict=True)
        return self._period + max(f[DELAY] + f[LAG] + abs(u) / f[ACCELERATION] for f, u in drives)

    def observe(self, state: Command, time: float | None) -> Alarm | None:
        seconds = None if time is None or self._time is None else time - self._time
        self._time, self.gap = time, self._period if seconds is None else seconds
        alarm = self.monitor.observe(state, seconds)
        if self._mark is None:
            self._begin(state)
            return alarm
        if seconds is None and not alarm:
            seconds = self._least_seconds(self._mark, state)
        if alarm or seconds is not None:
            self._mark, seconds = state, seconds or 0.0
        self._prompt.advance(seconds)
        if self._cautious:
            self._cautious.advance(seconds)
            self._since_start += seconds or 0.0
            self._dispel(self._cautious)
        if alarm and alarm.voids_plan and not alarm.is_jump:
            self._worsen(state)
        believed = None if alarm and alarm.voids_plan else state
        self.coupling.advance(self._flights[-1], seconds or 0.0, believed, self.gap)
        if self.monitor.finding:
            self.coupling.distrust()
        return alarm

    def _begin(self, state: Command) -> None:
        self._mark, measured = state, self._measured(state)
        self._prompt.advance(0.0)
        self._prompt.allow(0 * measured, measured)
        self._cautious = Flight(self._figures(), self._period)
        self._cautious.allow(self._inputs, self._prompt.speeds)
        self._cautious.advance(0.0)  # its speeds leap to those commands

    def _dispel(self, cautious: Flight) -> None:
        known = self._prompt.speeds
        if (bounds := self.monitor.bounds) is not None:
            wider = np.maximum(abs(known), np.minimum(abs(bounds), abs(cautious.speeds)))
            cautious.speeds[:] = wider * [-1, 1]
        has_expired = self._since_start > 2 * cautious.figures[:, DELAY].max()
        if has_expired and (abs(cautious.speeds) <= abs(known) + ALIKE * self._tops).all():
            self._prompt.allow(0 * known, cautious.speeds)
            self._cautious = None

    def _worsen(self, state: Command) -> None:
        """The robot is faster than the flights allow, so they go on from what was measured."""
        bounds = self.monitor.bounds if self.monitor.finding else None
        for flight in self._flights:
            flight.figures = self._figures()
            flight.allow(0 * self._inputs, self._measured(state))
            if bounds is not None:
                flight.allow(bounds.clip(self._inputs[:, :1], self._inputs[:, 1:]), bounds)

    def _least_seconds(self, mark: Command, state: Command) -> float | None:
        """Steps without a time may come at any rate. Only a clear travel shows that time passed."""
        travel, slack = self._kinematics.moved(mark, state, self._period)
        doubt, speeds = 2 * self.monitor.noise + slack, self.flight(Assurance.GUARANTEED).greatest
        is_clear = (np.abs(travel) > 2 * doubt) & (speeds > 0)
        return (
            float(((np.abs(travel) - doubt)[is_clear] / speeds[is_clear]).max())
            if is_clear.any()
            else None
        )

    def _figures(self) -> Array:
        return self.monitor.figures[:, :SPEED_ERROR].copy()

    def _measured(self, state: Command) -> Array:
        """A wild sample must not halt the robot for long, so it counts only up to a point."""
        errors = np.outer(self.monitor.figures[:, SPEED_ERROR], [-1, 1])
        return (np.array(state)[self.states, None] + errors).clip(-3 * self._tops, 3 * self._tops)
