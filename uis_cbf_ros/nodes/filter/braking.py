"""An arm's way to rest without states. Its commands may not jump, so it has no stop command."""

import numpy as np

from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.nodes.common.clock import ROUNDING, Instant
from uis_cbf_ros.nodes.common.state_reader import Measurement
from uis_cbf_ros.nodes.filter.timing_watch import CLOCK_LAG


class Braking:
    """Gives the filter's ramp to rest, one step each period, from when a state is overdue."""

    def __init__(self, safety: SafetyFilter, problem: Problem, state_timeout: float) -> None:
        self._safety, self._takes_positions = safety, bool(problem.servos)
        self._period, self._timeout = problem.timing.period, state_timeout
        self._steepest = self._period * np.array([drive.acceleration for drive in problem.drives])
        # Only then is the timing surely broken: braking ends the guarantee.
        self._overdue = self._period + max(problem.timing.delay, self._period / 2)
        self.last: Array | None = None  # the command, once a state has been answered
        self.is_at_rest = True
        self._sent = self._heard = Instant(0.0, 0.0, simulated=False)
        self._is_braking, self._time, self._time_offset = False, -np.inf, 0.0

    def time_of(self, measurement: Measurement) -> float | None:
        """For the filter. It never goes back, or the filter would forget the arm's speed."""
        seconds = measurement.time
        if seconds is None and self._takes_positions:  # a target's speed is its change over time
            seconds = measurement.stamp or measurement.arrived.ros or None
        if seconds is None:
            return None
        if seconds + self._time_offset < self._time:
            self._time_offset = self._time + self._period - seconds
        self._time = seconds + self._time_offset
        return self._time

    def note_answer(self, command: Array, now: Instant) -> None:
        self.last, self._sent = command, now
        self.is_at_rest = self._is_braking = False

    def may_answer(self, now: Instant, stamp: float | None) -> bool:
        """Notes a state. Right after a step of the ramp, an answer would double the change."""
        self._heard = now._replace(ros=max(now.ros, stamp or now.ros + CLOCK_LAG))
        has_waited = self._heard.since(self._sent) >= self._period - ROUNDING
        return has_waited or self.is_at_rest or not self._is_braking

    def seconds_left(self, now: Instant) -> float:
        """Until the next step is due. A simulation may pause, for as long as `state_timeout`."""
        if self.is_at_rest:
            return np.inf
        is_dead = now.since(self._heard) > self._timeout
        passed = now.since if is_dead else now.plant_time_since
        patience = min(self._overdue, self._timeout) + ROUNDING
        return max(patience - passed(self._heard), self._period - ROUNDING - passed(self._sent))

    def seconds_to_next_period(self, now: Instant) -> float:
        """By the wall clock, for when the node is ending."""
        return max(self._sent.steady + self._period - now.steady, 0.0)

    def step(self, now: Instant) -> Array | None:
        """None while it is not known where an arm that takes positions is."""
        if self.last is None:
            return None if self._takes_positions else np.zeros(len(self._steepest))
        if not self.is_at_rest:
            command = self._next(self.last)
            self.is_at_rest, self._is_braking = bool((command == self.last).all()), True
            self.last, self._sent = command, now
        return self.last

    def _next(self, last: Array) -> Array:
        try:
            command = self._safety.brake()
        except Exception:  # the filter has crashed, and the arm must still stop
            command = None
        if command is not None and np.isfinite(command).all():
            return command
        return last if self._takes_positions else last - last.clip(-self._steepest, self._steepest)
