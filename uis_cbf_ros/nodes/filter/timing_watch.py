"""Whether the running loop keeps the period and the delay that the proof assumed."""

from uis_cbf_ros.nodes.common.clock import ROUNDING, Instant
from uis_cbf_ros.nodes.common.faults import Fault, Report
from uis_cbf_ros.nodes.common.state_reader import Measurement

# Seconds. A simulator may publish /clock less often than its states.
CLOCK_LAG = 0.2
_CLOCK_ADVICE = "; check use_sim_time and that the clocks agree"


class TimingWatch:
    """In simulated time it never looks at the wall clock, so the machine's load plays no part."""

    def __init__(self, period: float, delay: float, report: Report) -> None:
        self._period, self._delay, self._report = period, delay, report
        self._last: Measurement | None = None

    def forget(self) -> None:
        self._last = None

    def check_gap(self, measurement: Measurement) -> None:
        last, self._last = self._last, measurement
        if last is None:
            return
        if measurement.stamp is not None and last.stamp is not None:
            gap = measurement.stamp - last.stamp
        else:
            gap = measurement.arrived.plant_time_since(last.arrived)
        if gap > self._period + ROUNDING:
            self._report(Fault.GAP, f"a gap of {_ms(gap)} between states {self._too_long}")

    def check_delay(self, measurement: Measurement, sent: Instant) -> None:
        """Judge a command that was sent in answer to this state."""
        # A /clock that catches up with a stamp during the step is no time spent.
        if not (sent.simulated and measurement.is_stamped):
            step_time = sent.plant_time_since(measurement.arrived)
            if step_time > self._delay + ROUNDING:
                self._report(Fault.SLOW_STEP, f"a step of {_ms(step_time)} {self._too_late}")
        if measurement.stamp is not None and sent.ros > 0:
            most_ahead = CLOCK_LAG if sent.simulated else self._period
            self._check_age(sent.ros - measurement.stamp, measurement.skew, most_ahead)

    def check_braking(self, age: float) -> None:
        """Judge the zero that stands in for the answer to a late state."""
        if age > self._delay + ROUNDING:
            text = f"braking for a late state began after {_ms(age)}, which {self._too_late}"
            self._report(Fault.SLOW_STEP, text)

    def check_silence(self, now: Instant) -> None:
        """Report a gap while it lasts, not only once a state ends it."""
        longest = self._period + now.simulated * CLOCK_LAG
        if self._last and now.plant_time_since(self._last.arrived) > longest:
            self._report(Fault.OVERDUE, f"the wait for the next state {self._too_long}")

    def _check_age(self, age: float, skew: float, most_ahead: float) -> None:
        if (ahead := skew - age) > most_ahead:
            text = f"a state's age is unknown, as its stamp is {_ms(ahead)} in the future"
            self._report(Fault.OLD_STATE, text + _CLOCK_ADVICE)
        elif (age := max(age, skew)) > self._delay + ROUNDING:
            text = f"a state's age of {_ms(age)} {self._too_late}"
            text += f", with its parts {_ms(skew)} apart" * (skew > ROUNDING)
            self._report(Fault.OLD_STATE, text + _CLOCK_ADVICE * (age > 60))

    @property
    def _too_long(self) -> str:
        return f"exceeds the certificate's period of {_ms(self._period)}"

    @property
    def _too_late(self) -> str:
        return f"exceeds the certificate's delay of {_ms(self._delay)}"


def _ms(seconds: float) -> str:
    return f"{seconds * 1e3:.4g} ms"
