"""When a base must be sent zero, because its next state is late."""

import math
from collections import deque

from uis_cbf_ros.nodes.common.clock import ROUNDING, Instant
from uis_cbf_ros.nodes.common.state_reader import Measurement
from uis_cbf_ros.nodes.filter.timing_watch import CLOCK_LAG

_AGES_KEPT = 50


class LateStates:
    """Each command is proven for one period, with zero after it. Zero needs no state.

    So zero stands in for the answer to a state that was measured a period after the last one. It
    goes out as late as the slower answers do, since `delay` must cover those too.
    """

    def __init__(self, period: float) -> None:
        self._period, self._ages = period, deque[float](maxlen=_AGES_KEPT)
        self._usual_age = self._last_age = 0.0
        self.forget()

    def forget(self) -> None:
        self._sent: Instant | None = None
        self._stamp: float | None = None
        self.is_braking = False

    def note_answer(self, measurement: Measurement, sent: Instant) -> None:
        age = sent.plant_time_since(measurement.arrived)
        if measurement.stamp is not None:
            age = max(sent.ros - measurement.stamp, -CLOCK_LAG * sent.simulated)
        self._ages.append(max(age, 0.0))
        self._usual_age = sorted(self._ages)[-2:][0]  # not the greatest, which may be a stray
        self._sent, self._last_age, self.is_braking = sent, age, False
        self._stamp = measurement.stamp

    def covers_gap(self, measurement: Measurement, now: Instant) -> bool:
        """Whether this state is late, but zero went out in time or is not due yet."""
        if self.is_braking or self._stamp is None or measurement.stamp is None:
            return self.is_braking
        lateness = measurement.stamp - self._stamp - self._period
        return ROUNDING < lateness <= self._usual_age and self.seconds_left(now) > 0

    def age_of_zero(self, now: Instant) -> float:
        """The seconds since the missing state was due to be measured."""
        if self._sent is None or self.is_braking:
            return -math.inf
        return now.plant_time_since(self._sent) + self._last_age - self._period

    def seconds_left(self, now: Instant) -> float:
        return self._usual_age + ROUNDING - self.age_of_zero(now)
