"""Joints that take position targets: their contract, and the watch on it.

From any time on, a servo stays between where it is and the targets that count, within its tracking
error, as long as the targets keep its speed and acceleration. A target counts from when its state
was measured until `delay` + `lag` after the next one was: the lag lets a servo swing on a little.
"""

import math

import numpy as np

from uis_cbf_ros.core.arms import ramp
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled
from uis_cbf_ros.core.drives.monitor import CAUTION
from uis_cbf_ros.core.monitor import Alarm, jump_in
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.shield import Command

SETTLED = 12  # lags, after which a servo has reached its target
SHORTEST_SETTLING = 1.0  # seconds
ROWS = 16  # of a window; targets that come within 1 / ROWS of its length share one


class ServoMonitor:
    """`seen` has the tracking errors that the measurements allow: as stated, until a `finding`."""

    def __init__(self, problem: Problem) -> None:
        self._names = [problem.state_names[servo.position] for servo in problem.servos]
        self._stated = np.array([servo.tracking_error for servo in problem.servos])
        self.reset()

    def reset(self) -> None:
        self.seen, self.finding, self.was_wild = self._stated.copy(), "", False

    def judge(self, excesses: Array) -> Alarm:
        """Some joint is too far from its targets. Once, that may be a wild sample."""
        joint, was_wild, self.was_wild = int(excesses.argmax()), self.was_wild, True
        if not was_wild:
            return jump_in(self._names[joint])
        is_off = excesses > 0
        self.seen[is_off] = CAUTION * (self.seen + excesses)[is_off]
        worst = int((self.seen - self._stated).argmax())
        self.finding = (
            f"the position '{self._names[worst]}' strays {self.seen[worst] / CAUTION:.2g} from its"
            f" targets, but its tracking_error is {self._stated[worst]:g}."
            " Nothing is guaranteed until a reset"
        )
        return Alarm(self.finding)


class ServoJoints:
    """Keeps the `table` of core/arms/ramp.py up to date."""

    def __init__(self, problem: Problem, table: Array) -> None:
        servos, count = problem.servos, len(problem.servos)
        self.monitor, self.delay, self._table = ServoMonitor(problem), problem.timing.delay, table
        self._positions = [servo.position for servo in servos]
        self._errors = problem.sensor_error[self._positions]
        self._inputs, self._period = problem.input_set.bounds, problem.timing.period
        table[:, ramp.IS_SERVO], table[:, ramp.HOLD] = 1, self._period + self.delay
        table[:, ramp.ACCELERATION] = [servo.acceleration for servo in servos]
        table[:, ramp.LAG] = [servo.lag for servo in servos]
        table[:, ramp.TOP : ramp.TOP + 2] = [[servo.max_speed] for servo in servos]
        lag = table[:, ramp.LAG].max()
        self._lengths = self.delay + np.array([lag, max(SETTLED * lag, SHORTEST_SETTLING)])
        # For both windows: rows of targets, their hull, and each row's first and last time.
        self._targets = np.full((2, ROWS + 3, count, 2), -math.inf)
        self._hulls, self._times = np.full((2, count, 2), -math.inf), np.zeros((2, ROWS + 3, 2))
        self._bounds, self._excesses, self._clock = np.zeros((count, 2)), np.zeros(count), 0.0

    def begin(self, state: Command, is_unbroken: bool) -> bool:
        """Start afresh. The last target stands if the arm has followed it. True if it has not."""
        table, positions = self._table, np.array(state)[self._positions]
        table[:, ramp.TRACKING] = self.monitor.seen
        table[:, ramp.SPEED] *= is_unbroken
        off = (np.outer(positions, [-1, 1]) - self._hulls[1]).max(1) - ramp.ROUNDING
        if table[:, ramp.SPEED].any() or (off <= self.monitor.seen + self._errors).all():
            return False
        table[:, ramp.LAST], self._targets[:] = positions.clip(*self._inputs.T), -math.inf
        return True

    def advance(self, seconds: float) -> None:
        self._clock += seconds
        windows = self._targets, self._times, self._lengths, self._hulls
        _remember(self._table, self._clock, *windows)

    def observe(self, state: Command, seconds: float | None, age: float) -> Alarm | None:
        positions = np.array(state)[self._positions]
        if age <= self.delay + self._period:  # other targets may have acted until now
            self._bounds[:] = math.inf
        sample = positions, self._errors, age > self._lengths[1]
        if not _strays(self._table, self._hulls, *sample, self._bounds, self._excesses):
            self.monitor.was_wild = False
            return None
        alarm = self.monitor.judge(self._excesses)
        self._table[:, ramp.TRACKING] = self.monitor.seen
        return alarm

    def record(self, command: Command) -> None:
        """The table has it."""


@compiled
def _remember(
    joints: Array, clock: float, targets: Array, times: Array, lengths: Array, hulls: Array
) -> None:
    """The last target is followed by another now. Each window's newest row comes first."""
    for w in range(2):
        if clock - times[w, 0, 0] > lengths[w] / ROWS:
            for row in range(ROWS + 2, -1, -1):
                for side in range(2):
                    times[w, row, side] = times[w, row - 1, side] if row else clock
                    for j in range(len(joints)):
                        targets[w, row, j, side] = (
                            targets[w, row - 1, j, side] if row else -math.inf
                        )
        times[w, 0, 1] = clock
        for j in range(len(joints)):
            for side in range(2):
                most = max(targets[w, 0, j, side], (2.0 * side - 1) * joints[j, ramp.LAST])
                targets[w, 0, j, side] = most
                for row in range(1, ROWS + 3):
                    if clock - times[w, row, 1] < lengths[w]:
                        most = max(most, targets[w, row, j, side])
                hulls[w, j, side] = most
                if w == 0:
                    joints[j, ramp.FLYING + side] = most


@compiled
def _strays(
    joints: Array,
    hulls: Array,
    positions: Array,
    errors: Array,
    is_settled: bool,
    bounds: Array,
    excesses: Array,
) -> bool:
    """Tests the contract from every earlier sample at once: `bounds` is the least that one gives.

    A joint must also have come to the targets of the long window.
    """
    strays = False
    for j in range(len(joints)):
        excesses[j], tracking = 0.0, joints[j, ramp.TRACKING]
        for side in range(2):
            surely = (2.0 * side - 1) * positions[j] - errors[j] - ramp.ROUNDING
            most = max(bounds[j, side], hulls[0, j, side] + tracking)
            most = min(most, hulls[1, j, side] + tracking) if is_settled else most
            excesses[j] = max(excesses[j], surely - most)
        strays |= excesses[j] > 0
    for j in range(0 if strays else len(joints)):
        for side in range(2):
            sign = 2.0 * side - 1
            near = min(sign * positions[j] + errors[j], bounds[j, side])
            bounds[j, side] = max(near, hulls[0, j, side] + joints[j, ramp.TRACKING])
    return strays
