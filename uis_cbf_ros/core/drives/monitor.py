"""Watches that the drives keep their figures. It needs no filter, so it can read a recording."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled
from uis_cbf_ros.core.drives import conformance as log
from uis_cbf_ros.core.drives.axis import ACCELERATION, DELAY, GAIN_ERROR, LAG
from uis_cbf_ros.core.drives.kinematics import Travel, top_commands
from uis_cbf_ros.core.monitor import Alarm, jump_in
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.shield import Command

ROWS, SHORTEST_ROW = 512, 0.01  # seconds; quicker samples share a row
STAMP_ERROR = 0.005  # seconds; stamps are seldom truer than this
SPEED_ERROR, UNEXPLAINED = 4, -1  # the column that the monitor adds to the figures, and none
REVIEWS = 0.3, 0.6, 1, 2, 4, 8  # seconds after a fault, when more of the stop shows its cause
CAUTION = 1.25  # errors hide a part of any fault, so the filter allows for more than was seen
_FINDINGS = {
    UNEXPLAINED: "moves the robot without a command: it is pushed, or has another commander",
    ACCELERATION: "slows down at only {seen:.2g}, but its acceleration is stated as {stated:g}",
    LAG: "settles with a time constant of {seen:.2g} s, but its lag is stated as {stated:g} s",
    GAIN_ERROR: "exceeds its command by a share of {seen:.2g}, but gain_error is {stated:g}",
    DELAY: "follows its command {seen:.2g} s late, but the delay is stated as {stated:g} s",
    SPEED_ERROR: "is reported at least {seen:.2g} off its travel, but sensor_error is {stated:g}",
}
_OVERSTEERS = "is more than the steering's commands allow: check min_radius, gain_error and delay"
_MAY_SHARE = (
    ". The other speed was changing then: if each wheel ramps by itself,"
    " state `shared_motors: true` under `base` (--shared-motors)"
)


def figures_of(problem: Problem) -> Array:
    return np.array(
        [(d.acceleration, d.lag, d.gain_error, problem.timing.delay) for d in problem.drives], float
    )


class DriveMonitor:
    """`seen` has the figures that the measurements allow: as stated, until there is a `finding`."""

    def __init__(self, problem: Problem, kinematics: Travel) -> None:
        self._kinematics, self._period = kinematics, problem.timing.period
        self._speeds = [drive.speed for drive in problem.drives]
        self._names = [problem.state_names[speed] for speed in self._speeds]
        moved = [drive.position or 0 for drive in problem.drives]
        if problem.base:
            moved = [*problem.base.pose[: len(moved) - 1], problem.base.pose[2]]
        self._positions = [problem.state_names[i] for i in moved]
        self._steered = 1 if problem.base and problem.base.min_radius else None
        self._has_own_motors = bool(problem.base and not (self._steered or problem.base.axes_wait))
        self._stated = np.column_stack([figures_of(problem), problem.sensor_error[self._speeds]])
        self._tops = abs(top_commands(problem))
        self.noise = kinematics.noise + STAMP_ERROR * self._tops.max(1)
        self._log = np.zeros((len(self._speeds), ROWS, log.FIELDS))
        self._sample = np.zeros((6, len(self._speeds)))  # travel, slack, speed, command, held
        self.reset()

    def reset(self) -> None:
        self.seen, self._findings = self._stated.copy(), dict[tuple[int, bool], str]()
        self.finding = self._advice = ""
        self.restart()

    def restart(self) -> None:
        """Any command may be in flight. What was found stays."""
        self._before: Command | None = None
        self._seconds, self._row, self._is_wild, self.is_lost = 0.0, 0, False, False

    @property
    def figures(self) -> Array:
        """Those to go on by."""
        caution = np.where(np.arange(SPEED_ERROR + 1) == ACCELERATION, 1 / CAUTION, CAUTION)
        return np.where(self.seen == self._stated, self.seen, caution * self.seen)

    @property
    def bounds(self) -> Array | None:
        """(axes, 2): on the present speeds, by the commands and the travel; None between rows."""
        row = self._log[:, self._row - 1]
        is_present = not self._seconds and self._log[0, self._row, log.TIME] == row[0, log.TIME]
        return row[:, log.BOUND : log.BOUND + 2] * [-1, 1] if is_present else None

    def record(self, command: Command) -> None:
        self._sample[3] = command

    def hold(self, held: Array | None) -> None:
        """(axes, 2): what a `Coupling` may make each axis follow, besides its command."""
        if held is not None:
            self._sample[4:] = held.T

    def observe(self, state: Command, seconds: float | None) -> Alarm | None:
        """Take a state that was measured so long after the last. `finding` is not repeated here.

        A pose that jumps is left out. If the next one does not come back, `is_lost` is true.
        """
        self.is_lost, was_left_out = False, self._seconds > 0
        if self._before is None:
            self._begin(state)
            return None
        self._seconds += self._period if seconds is None else max(seconds, 1e-9)
        travel, slack = self._kinematics.moved(self._before, state, self._seconds)
        self._sample[:3] = travel, slack, [state[i] for i in self._speeds]
        errors = self.seen, self.noise, self._is_wild
        jumped, wild = _append(self._log, self._row, self._sample, self._seconds, *errors)
        if jumped >= 0:
            if was_left_out:
                self._begin(state)
                self.is_lost = True
            return jump_in(self._positions[jumped])
        self._before, self._seconds, was_wild = state, 0.0, self._is_wild
        self._is_wild = wild >= 0
        if seconds is None:
            self._begin(state)
        elif self._test():
            return Alarm(self.finding)
        if wild < 0:
            return None
        cause = (
            f"'{self._names[wild]}' is {state[self._speeds[wild]]:.3g}, which no command explains"
        )
        return Alarm(f"the speed {cause}" + ", so it is skipped" * (not was_wild), was_wild)

    def load_kernels(self) -> None:
        self._replay(0, self.seen[0])
        log.misfit(self._log[0], self._row, self.seen[0])

    def _begin(self, state: Command) -> None:
        self._before, self._seconds, self._row = state, 0.0, 1
        self._log[:, :2] = 0.0
        self._keep()
        speeds = np.array([state[i] for i in self._speeds])
        fastest = np.minimum(abs(speeds) + self.seen[:, SPEED_ERROR], 3 * self._tops.max(1))
        most = self._tops * (1 + self.seen[:, GAIN_ERROR, None])
        self._log[:, 0, log.BOUND : log.BOUND + 2] = np.maximum(most, fastest[:, None])
        self._log[:, :2, log.SPEED] = speeds.clip(-most[:, 0], most[:, 1])[:, None]

    def _keep(self) -> None:
        """The log starts anew, so it can no longer overturn what was found before."""
        self._log[:, 0, log.COMMAND : log.COMMAND + 2] = self._tops
        self._kept, self._reviews = self.seen.copy(), dict[int, list[float]]()

    def _test(self) -> bool:
        """Ends the row, if it is long enough. True if there is a new finding."""
        rows, row, is_new = self._log, self._row, False
        if (time := rows[0, row, log.TIME]) - rows[0, row - 1, log.TIME] < SHORTEST_ROW:
            return False
        axis, error = _test_row(rows, row, self.seen, self.noise, 0)
        while axis >= 0:
            if error:
                self._find(axis, SPEED_ERROR, CAUTION * error, error)
            else:
                self._explain(axis)
                self._reviews[axis] = [time + seconds for seconds in REVIEWS]
            is_new, (axis, error) = True, _test_row(rows, row, self.seen, self.noise, axis + 1)
        for axis, times in self._reviews.items():
            if times and time >= times[0]:
                is_new |= self._refit(axis, self._kept[axis])
                del times[0]
        self._row += 1
        if self._row == ROWS - 1:
            rows[:, : ROWS // 2], self._row = rows[:, ROWS // 2 :], self._row - ROWS // 2
            self._keep()
        return is_new

    def _explain(self, axis: int) -> None:
        """One worse figure for the whole log is tried first, as an earlier guess may be wrong."""
        if self._has_own_motors and self._has_changed(1 - axis):
            self._advice = _MAY_SHARE
        if not (self._refit(axis, self._kept[axis]) or self._refit(axis, self.seen[axis].copy())):
            self._find(axis, UNEXPLAINED, 0.0, 0.0)
            rows = self._log[axis, self._row :]
            excess = rows[0, log.EXCESS : log.HELD].sum()
            rows[:, log.SLACK] += excess  # so that it is found only once
            self._replay(axis, self.seen[axis])

    def _has_changed(self, axis: int) -> bool:
        rows = self._log[axis, : self._row + 1]
        speeds = rows[rows[:, log.TIME] > rows[-1, log.TIME] - log.WINDOW, log.SPEED]
        return bool(np.ptp(speeds) > 4 * self.seen[axis, SPEED_ERROR])

    def _refit(self, axis: int, start: Array) -> bool:
        """Whether that has changed the figures."""
        before = self.seen[axis].copy()
        if not self._replay(axis, start) and (
            found := log.explain(self._log[axis], self._row, start, self.noise[axis])
        ):
            self.seen[axis, :SPEED_ERROR] = start[:SPEED_ERROR]
            self._find(axis, *found, found[1])
        self._replay(axis, self.seen[axis])
        return bool((self.seen[axis] != before).any())

    def _replay(self, axis: int, figures: Array) -> bool:
        return log.replay(self._log[axis], 1, self._row, figures, self.noise[axis])

    def _find(self, axis: int, column: int, value: float, shown: float) -> None:
        cause = _FINDINGS[column]
        if column != UNEXPLAINED:
            self.seen[axis, column] = value
            cause = cause.format(seen=shown, stated=self._stated[axis, column])
        if axis == self._steered and column != SPEED_ERROR:
            cause = _OVERSTEERS
        self._findings[axis, column == SPEED_ERROR] = f"the speed '{self._names[axis]}' {cause}"
        causes = "; ".join(self._findings.values())
        self.finding = f"{causes}{self._advice}. Nothing is guaranteed until a reset"


@compiled
def _append(
    rows: Array, row: int, sample: Array, seconds: float, seen: Array, noise: Array, was_wild: bool
) -> tuple[int, int]:
    """Adds a sample to the open row, unless its pose jumped. Gives such an axis, and a wild one."""
    jumped = wild = -1
    for axis in range(len(rows)):
        for side in range(2):
            sign, own = 2.0 * side - 1, rows[axis]
            own[row, log.COMMAND + side] = max(own[row, log.COMMAND + side], sign * sample[3, axis])
            held = sign * sample[4 + side, axis]
            own[row, log.HELD + side] = max(own[row, log.HELD + side], held)
            bound, error = (
                log.recent_bound(own, row, seen[axis], 0.0, side),
                seen[axis, SPEED_ERROR],
            )
            if sign * sample[2, axis] > bound + error + 1e-9:
                wild = axis
                if not was_wild:
                    sample[2, axis] = own[row, log.SPEED]
            speed = max(bound, sign * sample[2, axis] + error, sign * own[row, log.SPEED] + error)
            if not sign * sample[0, axis] <= speed * seconds + sample[1, axis] + 2 * noise[axis]:
                jumped = axis
    for axis in range(len(rows) if jumped < 0 else 0):
        own = rows[axis]
        own[row, log.TIME] += seconds
        own[row, log.TRAVEL] += sample[0, axis]
        own[row, log.SLACK] += sample[1, axis]
        own[row, log.REPORTED] += seconds * (own[row, log.SPEED] + sample[2, axis]) / 2
        own[row, log.SPEED] = sample[2, axis]
    return jumped, wild


@compiled
def _test_row(rows: Array, row: int, seen: Array, noise: Array, first: int) -> tuple[int, float]:
    """The first axis that fails, and its speeds' error if that is why. It opens the next row."""
    for axis in range(first, len(rows)):
        own = rows[axis]
        for field in range(log.FIELDS):
            own[row + 1, field] = own[row, field] if field < log.COMMAND else 0.0
        if not log.replay(own, row, row, seen[axis], noise[axis]):
            return axis, 0.0
        error = log.speed_error(own, row, seen[axis], noise[axis])
        if error > seen[axis, SPEED_ERROR]:
            return axis, error
    return -1, 0.0
