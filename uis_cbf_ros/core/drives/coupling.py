"""How a base's axes depend on one another, beyond the contract of each in axis.py."""

import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.drives.axis import ACCELERATION, GAIN_ERROR, LAG, Flight, Reach, coast
from uis_cbf_ros.core.drives.kinematics import top_commands
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.shield import Command


class Coupling:
    """Axes that do not. At each step, call `advance`, then `reach` for any candidates, then `send`.

    Each `flight` has been advanced to this step.
    """

    def restart(self) -> None:
        """Any command may be in flight."""

    def advance(self, flight: Flight, seconds: float, state: Command | None, gap: float) -> None:
        """At least `seconds` and at most `gap` have passed. `state` is None if it is in doubt."""

    def reach(self, flight: Flight, command: Command, steps: int = 1, spare: float = 0.0) -> Reach:
        """As `Flight.reach`."""
        return flight.reach(command, steps, spare)

    def send(self, flights: list[Flight], command: Command) -> Array | None:
        """Records the command. Returns (axes, 2): what else the last flight's axes may follow."""
        for flight in flights:
            flight.record(command)
        return None

    def interrupt(self, flights: list[Flight]) -> Array | None:
        """Zero goes out before the next step, which may be late. Returns what `send` does."""
        return None

    def extremes(self, command: Command) -> list[Command]:
        """The ways that the base may go in place of this command's own."""
        return []


class SharedMotors(Coupling):
    """The axes of an omnidirectional base may wait for each other, as its wheels serve them all.

    The backlog is the sum over the axes of |speed - aim| / acceleration. While it is above `lag`,
    it falls by a second each second, and no speed moves away from its aim. Below, each axis keeps
    its own contract. For mecanum wheels, it is the time that the slowest needs to reach its aim.
    """

    def __init__(self, problem: Problem) -> None:
        self._tops = top_commands(problem)
        self.restart()

    def restart(self) -> None:
        self._backlog, self._sent = math.inf, np.zeros(len(self._tops))

    def advance(self, flight: Flight, seconds: float, state: Command | None, gap: float) -> None:
        if self._backlog < math.inf:
            lag = float(flight.figures[:, LAG].max())
            self._backlog = coast(self._backlog, 0.0, 1.0, lag, seconds)[0]

    def reach(self, flight: Flight, command: Command, steps: int = 1, spare: float = 0.0) -> Reach:
        """On the way to rest, each axis may wait for as long as the others need to stop."""
        figures, own = flight.figures, np.array(command)
        fastest = np.maximum(abs(flight.speeds).max(1), (1 + figures[:, GAIN_ERROR]) * abs(own))
        needs = fastest / figures[:, ACCELERATION]
        held = self._held(flight, own)[0] if any(command) else np.zeros((len(own), 2))
        return flight.reach_within(held, steps, spare, needs.sum() - needs)

    def send(self, flights: list[Flight], command: Command) -> Array:
        own = np.array(command)
        for flight in flights:
            held, backlog = self._held(flight, own)
            flight.record_within(held)
        self._backlog, self._sent = backlog, own
        return held

    def interrupt(self, flights: list[Flight]) -> Array:
        self._backlog = math.inf
        for flight in flights:
            held = self._held(flight, self._sent)[0]
            flight.record_within(held)
        return held

    def extremes(self, command: Command) -> list[Command]:
        """One axis may set off before the other, or stay within its dead band."""
        forward, sideways, turn = command
        return [[forward, 0.0, turn], [0.0, sideways, turn]] if forward and sideways else []

    def _held(self, flight: Flight, command: Array) -> tuple[Array, float]:
        """(axes, 2): the command, widened to the speeds that may be waiting; and the backlog."""
        gains, accelerations = 1 + flight.figures[:, GAIN_ERROR], flight.figures[:, ACCELERATION]
        low, high = flight.speeds.T
        aims = gains * command
        farthest = np.maximum(high - np.minimum(aims, 0), np.maximum(aims, 0) - low)
        added = gains * abs(command - self._sent)
        backlog = min(self._backlog + added @ (1 / accelerations), farthest @ (1 / accelerations))
        held = np.empty((len(command), 2))
        held[:, 0] = held[:, 1] = command
        if backlog > flight.figures[:, LAG].min():
            behind = backlog * accelerations
            held[:, 0] = np.minimum(command, np.maximum(low, np.minimum(aims, 0) - behind) / gains)
            held[:, 1] = np.maximum(command, np.minimum(high, np.maximum(aims, 0) + behind) / gains)
        return held, float(backlog)
