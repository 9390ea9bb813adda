"""A car turns by its speed times its curvature, which a steering servo of any slowness sets.

Let K be the interval that holds zero and the curvature of each command that may be acting, with
the play to each side. A curvature inside K stays inside, and one outside never moves away from K.
A command without speed leaves the last one's curvature acting. The play is gain_error / min_radius.

No time brings the steering back, so only the car's travel can show that it has come back: a
curvature that is outside K has only fallen, so it is no more than its mean over the way.
"""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.drives.axis import GAIN_ERROR, Flight, Reach
from uis_cbf_ros.core.drives.coupling import Coupling
from uis_cbf_ros.core.drives.kinematics import Travel
from uis_cbf_ros.core.drives.monitor import figures_of
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.shield import Command

WINDOWS, SPACING = 64, 0.03  # stretches of the way that end now; metres between their starts
CREEP = 0.02  # of the top speed: a driver may take a slower command for one without speed
SIDES = np.array([-1.0, 1.0])


class Steering(Coupling):
    """`curvatures` bound the present one, to the right and to the left, as sizes in 1/m."""

    def __init__(self, problem: Problem, min_radius: float, kinematics: Travel) -> None:
        self._kinematics, self._tightest = kinematics, 1 / min_radius
        self._figures, self._period = figures_of(problem)[1:], problem.timing.period
        self._play = problem.drives[1].gain_error * self._tightest
        self._lock = self._tightest + self._play
        self._creep = CREEP * float(abs(problem.input_set.bounds[0]).max())
        self.restart()

    def restart(self) -> None:
        self.curvatures = np.full(2, self._lock)
        self._aims = self._tightest * SIDES[None]
        self._in_flight = Flight(self._figures, self._period)  # its commands are curvatures
        self._in_flight.allow(self._aims, 0 * self._aims)
        self._state: Command | None = None
        self._fastest, self._is_late = np.zeros(2), False
        # For each window: the way and the turn, their errors, and the most way back and ahead.
        self._sums, self._widest = np.zeros((WINDOWS, 6)), np.full((WINDOWS, 2), self._lock)
        self._newest = 0

    def advance(self, flight: Flight, seconds: float, state: Command | None, gap: float) -> None:
        self._in_flight.advance(seconds)
        before, self._state = self._state, state
        if state is None or before is None:
            self._widest[:] = self._lock
        else:
            travel, slack = self._kinematics.moved(before, state, gap)
            self._sums += *travel, *slack, *(gap * self._fastest)
            self._narrow()
        if self._sums[self._newest, 4:].sum() >= SPACING:
            self._newest = (self._newest + 1) % WINDOWS
            self._sums[self._newest] = 0.0
            self._widest[self._newest] = abs(self._in_flight.commands[0]) + self._play

    def distrust(self) -> None:
        self.curvatures[:] = self._lock

    def reach(self, flight: Flight, command: Command, steps: int = 1, spare: float = 0.0) -> Reach:
        reach, curvatures = flight.reach([command[0], 0.0], steps, spare), self._with(command)
        reach.ways[:, 1] = _turns(abs(reach.ways[:, 0]), curvatures)
        reach.speeds[1] = _turns(abs(reach.speeds[0]), curvatures)
        return reach

    def send(self, flights: list[Flight], command: Command) -> Array:
        for flight in flights:
            flight.record([command[0], 0.0])
        if command[0]:
            may_be_missed = self._is_late or abs(command[0]) < self._creep
            aims = np.append(self._aims if may_be_missed else 0.0, self._curvature(command))
            self._aims, self._is_late = np.array([[aims.min(), aims.max()]]), False
        self._in_flight.record_within(self._aims)
        np.maximum(self._widest, abs(self._aims) + self._play, out=self._widest)
        self.curvatures, gains = self._with(command), 1 + flight.figures[:, GAIN_ERROR]
        self._fastest = np.maximum(abs(flight.speeds[0]), gains[0] * command[0] * SIDES)
        return np.array([[0.0, 0.0], _turns(self._fastest, self.curvatures) / gains[1]])

    def interrupt(self, flights: list[Flight]) -> None:
        self._is_late = True  # so the last curvature acts for longer

    def extremes(self, command: Command) -> list[Command]:
        return [[command[0], command[0] * each] for each in (SIDES * self.curvatures).tolist()]

    def _with(self, command: Command) -> Array:
        return np.maximum(self.curvatures, self._curvature(command) * SIDES + self._play)

    def _curvature(self, command: Command) -> float:
        asked = command[1] / command[0] if command[0] else 0.0
        return min(max(asked, -self._tightest), self._tightest)

    def _narrow(self) -> None:
        way, turn, way_error, turn_error, back, ahead = self._sums.T
        least = abs(way) - way_error - 2 * self._kinematics.noise[0]
        doubt = turn_error + 2 * self._kinematics.noise[1]
        doubt += self._lock * np.where(way > 0, back, ahead)  # the turn of any way against that
        if (is_long := least > 0).any():
            turns = np.outer(np.sign(way) * turn, SIDES) + doubt[:, None]
            means = turns[is_long] / least[is_long, None]
            bounds = np.maximum(means, self._widest[is_long]).min(0)
            np.minimum(self.curvatures, bounds, out=self.curvatures)


def _turns(ways: Array, curvatures: Array) -> Array:
    """(..., 2): bounds on the turn, for sizes of the way back and ahead. Reversing swaps sides."""
    right, left = curvatures
    return ways @ np.array([[-left, right], [-right, left]])
