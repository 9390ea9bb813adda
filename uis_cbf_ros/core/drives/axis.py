"""The contract of a speed that follows its commands, and its bounds in closed form.

Let I be the interval that holds zero and each command that may be acting, times 1 + gain_error.
A speed inside I stays inside. One outside nears I at min(acceleration, distance / lag) or faster.
A command may act from when its state was measured until `delay` after the next one was.

So each side of a speed is bounded by the slowest such drive, which leaps to I when I grows.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part

ACCELERATION, LAG, GAIN_ERROR, DELAY = range(4)  # the columns of `figures`, one row for each axis
ROUNDING = 1 + 1e-9  # covers the rounding of every bound
STILL = 1e-12  # a speed this small is zero; the way that it has left is below any rounding margin
SETTLED = 0.01  # of acceleration * lag: a speed that counts as rest, for `Reach.seconds`
_ROWS = 32  # commands that come within delay / _ROWS of each other share a row


class Reach(NamedTuple):
    """The way to rest. Each interval is (low, high) and holds zero, since a drive may stall."""

    ways: Array  # (steps, axes, 2): the travel until the end of each step; the last never ends
    speeds: Array  # (axes, 2): from now on
    seconds: float  # until all axes have settled; the steps divide it evenly


class Flight:
    """The commands that may still act on some axes, and the speeds that they may have caused.

    At each step, call `advance`, then `reach` for any candidates, then `record`.
    """

    def __init__(self, figures: Array, period: float) -> None:
        """It starts at rest, with no command in flight."""
        self.figures, self._period = figures, period
        self.speeds = np.zeros((len(figures), 2))
        # Each row holds its own commands and all later ones. The last row is the newest.
        self._commands = np.zeros((_ROWS + 3, len(figures), 2))
        self._ages = np.zeros(_ROWS + 3)  # since the row's last command was followed by another
        self._count, self._row_age = 0, math.inf
        self._last = np.zeros((len(figures), 2))  # all commands since the last step with a time
        self._is_timed = True
        self._ways, self._no_waits = np.zeros((1, len(figures), 2)), np.zeros(len(figures))

    def allow(self, commands: Array, speeds: Array) -> None:
        """Any of these may be in flight as well, and the speeds may be any of those. (axes, 2)."""
        _widen(self.speeds, speeds)
        self._enqueue(np.array(commands, float))

    def record(self, command: Sequence[float]) -> None:
        if self._is_timed:
            self._last[:, 0] = self._last[:, 1] = command
        else:
            _widen(self._last, np.column_stack([command, command]))

    def record_within(self, commands: Array) -> None:
        """(axes, 2): each axis follows any command in its interval."""
        if self._is_timed:
            self._last[:] = commands
        else:
            _widen(self._last, commands)

    def advance(self, seconds: float | None) -> None:
        """At least so long has passed since the last step for which that was not None."""
        self._is_timed, seconds = seconds is not None, seconds or 0.0
        self._sweep(self._last, math.inf, self._no_waits, seconds, self._ways, self.speeds)
        self._count = _age(self._commands, self._ages, self._count, seconds, self.figures)
        self._row_age += seconds
        self._enqueue(self._last)

    @property
    def commands(self) -> Array:
        """(axes, 2): an interval that holds zero and the commands in flight."""
        return self._commands[0]

    @property
    def greatest(self) -> Array:
        """(axes,): the size of each speed, until the next step."""
        commands = (1 + self.figures[:, GAIN_ERROR]) * abs(self._last).max(1)
        return np.maximum(abs(self.reach([0.0] * len(commands)).speeds).max(1), commands)

    def reach(self, command: Sequence[float], steps: int = 1, spare: float = 0.0) -> Reach:
        """If this command goes out now, and zero from the next step on, or `spare` s later."""
        candidate = np.empty((len(self.figures), 2))
        candidate[:, 0] = candidate[:, 1] = command
        return self.reach_within(candidate, steps, spare, self._no_waits)

    def reach_within(self, commands: Array, steps: int, spare: float, waits: Array) -> Reach:
        """For an interval of commands. Each axis may put off its braking for so many seconds."""
        hold = self._period + (spare if 0 < spare < math.inf else 0.0)
        ways, speeds = np.empty((steps, len(waits), 2)), np.empty((len(waits), 2))
        return Reach(ways, speeds, self._sweep(commands, hold, waits, math.inf, ways, speeds))

    def _sweep(
        self, newest: Array, hold: float, waits: Array, until: float, ways: Array, speeds: Array
    ) -> float:
        queue = self._commands, self._ages, self._count
        return _sweep(self.figures, self.speeds, *queue, newest, hold, waits, until, ways, speeds)

    def _enqueue(self, commands: Array) -> None:
        is_new = self._row_age > self._longest_delay / _ROWS or not self._count
        if is_new and self._count < len(self._ages):
            self._commands[self._count], self._count, self._row_age = 0.0, self._count + 1, 0.0
        _join(self._commands, self._ages, self._count, commands)

    @property
    def _longest_delay(self) -> float:
        return max(self.figures[:, DELAY].tolist())


@compiled_part
def coast(
    speed: float, aim: float, acceleration: float, lag: float, seconds: float
) -> tuple[float, float]:
    """The greatest speed after so long, and the greatest way, if I ends at `aim` >= 0."""
    excess = max(speed - aim, 0.0)
    ramp = min(max(excess / acceleration - lag, 0.0), seconds)
    way = ramp * (excess - acceleration * ramp / 2)
    excess -= acceleration * ramp
    shed = -excess * math.expm1((ramp - seconds) / lag)
    way += lag * shed + (aim * seconds if aim > 0 else 0.0)
    return aim + (excess - shed if excess - shed > STILL else 0.0), way


def _widen(intervals: Array, others: Array) -> None:
    np.minimum(intervals[:, 0], others[:, 0], out=intervals[:, 0])
    np.maximum(intervals[:, 1], others[:, 1], out=intervals[:, 1])


@compiled
def _join(rows: Array, ages: Array, count: int, commands: Array) -> None:
    ages[count - 1] = 0.0
    for row in range(count):
        for axis in range(len(commands)):
            rows[row, axis, 0] = min(rows[row, axis, 0], commands[axis, 0])
            rows[row, axis, 1] = max(rows[row, axis, 1], commands[axis, 1])


@compiled
def _age(rows: Array, ages: Array, count: int, seconds: float, figures: Array) -> int:
    """Drops the rows that can act no more, and returns how many are left."""
    delay, kept = 0.0, 0
    for axis in range(len(figures)):
        delay = max(delay, figures[axis, DELAY])
    for row in range(count):
        if ages[row] + seconds < delay:
            ages[kept] = ages[row] + seconds
            for axis in range(len(figures)):
                rows[kept, axis, 0], rows[kept, axis, 1] = rows[row, axis, 0], rows[row, axis, 1]
            kept += 1
    return kept


@compiled
def _sweep(
    figures: Array,
    start: Array,
    rows: Array,
    ages: Array,
    count: int,
    newest: Array,
    hold: float,
    waits: Array,
    until: float,
    ways: Array,
    speeds: Array,
) -> float:
    """Fills `ways`, and `speeds` with those at `until`, or the greatest ones if that is never."""
    steps, seconds = len(ways), 0.0
    for k in range(2 * len(figures)):
        axis, side, sign = k // 2, k % 2, 2.0 * (k % 2) - 1
        most = max(sign * newest[axis, side], sign * rows[0, axis, side] if count else 0.0, 0.0)
        speed = max(sign * start[axis, side], most * (1 + figures[axis, GAIN_ERROR]))
        speeds[axis, side] = sign * speed
        lags = speed / figures[axis, ACCELERATION] / figures[axis, LAG]
        if lags > SETTLED:
            lags = max(lags - 1, 0.0) + math.log(min(lags, 1.0) / SETTLED)
            waited = hold + figures[axis, DELAY] + waits[axis]
            seconds = max(seconds, waited + lags * figures[axis, LAG])
    for k in range(2 * len(figures)):
        axis, side, sign = k // 2, k % 2, 2.0 * (k % 2) - 1
        gain, delay = 1 + figures[axis, GAIN_ERROR], figures[axis, DELAY]
        speed, way, now, row = sign * speeds[axis, side], 0.0, 0.0, 0
        for step in range(steps):
            end = until if step == steps - 1 else seconds * (step + 1) / steps
            waiting = min(end, waits[axis])  # at its greatest speed, before all else
            end -= waiting
            while now < end:
                aim, change = 0.0, math.inf
                if row <= count:
                    aim, change = max(sign * newest[axis, side], 0.0), hold + delay
                if row < count:
                    aim, change = max(aim, sign * rows[row, axis, side]), delay - ages[row]
                span = max(min(change, end) - now, 0.0)
                speed, more = coast(
                    speed, gain * aim, figures[axis, ACCELERATION], figures[axis, LAG], span
                )
                way, now, row = way + more, max(now, min(change, end)), row + (change <= end)
            ways[step, axis, side] = (sign * way + speeds[axis, side] * waiting) * ROUNDING
        if until < math.inf:
            speeds[axis, side] = sign * speed
    return seconds
