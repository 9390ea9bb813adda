"""The axes of a base may wait for each other, if the same wheels serve them all.

An axis's backlog is |speed - aim| / acceleration, in seconds. While the sum of all is above some
level, which is at most `lag`, it falls by a second each second, and no speed moves away from its
aim. Below that, each axis keeps its own contract. For two wheels, or four mecanum wheels, the sum
is how long the last wheel needs to reach its aim, and the level is their true lag.

So a speed that may be waiting counts as a command, and the way to rest starts with a wait.
"""

import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.drives.axis import ACCELERATION, GAIN_ERROR, LAG, Flight, Reach, coast
from uis_cbf_ros.core.drives.coupling import Coupling
from uis_cbf_ros.core.shield import Command


class SharedMotors(Coupling):
    """It counts time from when each command is sent. The flights add the delay.

    A *ceiling* bounds one side of a speed, plus what it would shed in the other axes' backlog. So
    it falls as if the axis had the motors to itself. A *cap* bounds that side alone. It falls only
    while the motors are not *busy*: once they would have caught up, if they had no lag at all.
    """

    def __init__(self, axes: int) -> None:
        self._axes = axes
        self.restart()

    def restart(self) -> None:
        self._sent = np.zeros(self._axes)
        self._backlog = self._busy = math.inf
        self._ceilings, self._caps = np.full((2, self._axes, 2), math.inf)

    def advance(self, flight: Flight, seconds: float, state: Command | None, gap: float) -> None:
        if self._backlog == math.inf:
            return
        lag = float(flight.figures[:, LAG].max())
        self._backlog = coast(self._backlog, 0.0, 1.0, lag, seconds)[0]
        idle, self._busy = max(seconds - self._busy, 0.0), max(self._busy - seconds, 0.0)
        for axis, (acceleration, _, gain_error, _) in enumerate(flight.figures.tolist()):
            for side, sign in enumerate((-1, 1)):
                aim = max(sign * (1 + gain_error) * self._sent[axis], 0.0)
                ceiling, cap = self._ceilings[axis, side], self._caps[axis, side]
                self._ceilings[axis, side] = coast(ceiling, aim, acceleration, lag, seconds)[0]
                self._caps[axis, side] = coast(cap, aim, acceleration, lag, idle)[0]

    def reach(self, flight: Flight, command: Command, steps: int = 1, spare: float = 0.0) -> Reach:
        """On the way to rest, each axis may wait for as long as the others need to stop."""
        figures, own = flight.figures, np.array(command, float)
        fastest = np.maximum(abs(flight.speeds).max(1), (1 + figures[:, GAIN_ERROR]) * abs(own))
        needs = fastest / figures[:, ACCELERATION]
        held = self._after(flight, own)[0] if any(command) else np.zeros((self._axes, 2))
        return flight.reach_within(held, steps, spare, needs.sum() - needs)

    def send(self, flights: list[Flight], command: Command) -> Array:
        own = np.array(command, float)
        for flight in flights:
            held, after = self._after(flight, own)
            flight.record_within(held)
        self._sent, (self._backlog, self._busy, self._ceilings, self._caps) = own, after
        return held

    def interrupt(self, flights: list[Flight]) -> Array:
        """Any speed may wait until the next step, and any backlog may be left by then."""
        sent = self._sent
        self.restart()
        gains = 1 + flights[-1].figures[:, GAIN_ERROR, None]
        for flight in flights:
            held = flight.speeds / gains
            held[:, 0], held[:, 1] = np.minimum(held[:, 0], sent), np.maximum(held[:, 1], sent)
            flight.record_within(held)
        self._sent = sent
        return held

    def extremes(self, command: Command) -> list[Command]:
        """One axis may set off before the other, or stay within its dead band."""
        if self._axes == 2 or not all(command[:2]):
            return []
        forward, sideways, turn = command
        return [[forward, 0.0, turn], [0.0, sideways, turn]]

    def _after(
        self, flight: Flight, command: Array
    ) -> tuple[Array, tuple[float, float, Array, Array]]:
        """The command, widened to the speeds that may be waiting; and the bounds after it."""
        held, ceilings, caps = np.empty((self._axes, 2)), self._ceilings.copy(), self._caps.copy()
        change = self._sent, command, self._backlog, self._busy
        backlog, busy = _add_work(flight.figures, flight.speeds, *change, ceilings, caps, held)
        return held, (backlog, busy, ceilings, caps)


@compiled
def _add_work(
    figures: Array,
    speeds: Array,
    before: Array,
    command: Array,
    backlog: float,
    busy: float,
    ceilings: Array,
    caps: Array,
    held: Array,
) -> tuple[float, float]:
    """Raises the bounds for a change of command, and fills `held`. Returns `backlog` and `busy`."""
    total, work, lag = 0.0, 0.0, math.inf
    for axis in range(len(figures)):
        total += _farthest(figures, speeds, command, axis)
        work += _work(figures, before, command, axis)
        lag = min(lag, figures[axis, LAG])
    backlog, busy = min(backlog + work, total), min(busy + work, total)
    for axis in range(len(figures)):
        acceleration, gain = figures[axis, ACCELERATION], 1 + figures[axis, GAIN_ERROR]
        others, added = 0.0, 0.0
        for other in range(len(figures)):
            if other != axis:
                others += _farthest(figures, speeds, command, other)
                added += _work(figures, before, command, other)
        others = acceleration * min(others, backlog)
        for side in range(2):
            sign = 2.0 * side - 1
            aim, speed = max(sign * gain * command[axis], 0.0), sign * speeds[axis, side]
            least = max(aim, sign * gain * before[axis]) + others
            ceiling = max(ceilings[axis, side] + acceleration * added, least)
            ceiling = min(ceiling, max(speed, aim) + others, aim + acceleration * backlog)
            cap, is_far = max(aim, min(speed, ceiling)), ceiling - aim > acceleration * lag
            if not is_far:  # then it waits only if the true lag is less than the stated one
                cap = max(aim, min(cap, caps[axis, side]))
            ceilings[axis, side], caps[axis, side] = ceiling, cap
            held[axis, side] = sign * (cap if is_far or busy > 0 else aim) / gain
    return backlog, busy


@compiled_part
def _work(figures: Array, before: Array, command: Array, axis: int) -> float:
    change = (1 + figures[axis, GAIN_ERROR]) * abs(command[axis] - before[axis])
    return change / figures[axis, ACCELERATION]


@compiled_part
def _farthest(figures: Array, speeds: Array, command: Array, axis: int) -> float:
    """The greatest backlog that one axis can have. Its aim may be as low as zero."""
    aim = (1 + figures[axis, GAIN_ERROR]) * command[axis]
    error = max(speeds[axis, 1] - min(aim, 0.0), max(aim, 0.0) - speeds[axis, 0])
    return error / figures[axis, ACCELERATION]
