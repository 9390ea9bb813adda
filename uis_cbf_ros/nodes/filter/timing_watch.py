"""Whether the running loop keeps the period and the delay that the proof assumed."""

from uis_cbf_ros.nodes.common.clock import Instant
from uis_cbf_ros.nodes.filter.health import Fault, Health

# Seconds. A stamp of today's date, as a float, is good to a quarter of this.
_ROUNDING = 1e-6
# Seconds. A simulator may publish /clock less often than its states.
_CLOCK_LAG = 0.2


class TimingWatch:
    def __init__(self, period: float, delay: float, health: Health) -> None:
        self._period, self._delay, self._health = period, delay, health
        self._last: tuple[float | None, Instant] | None = None

    def forget(self) -> None:
        self._last = None

    def went_back(self, stamp: float | None) -> bool:
        earlier = self._last[0] if self._last else None
        return stamp is not None and earlier is not None and stamp < earlier

    def check(self, stamp: float | None, began: Instant, sent: Instant) -> None:
        """Judge a step that began with a state of this stamp and ended with a command."""
        gap = self._gap(stamp, began)
        if gap > self._period + _ROUNDING:
            self._health.report(Fault.GAP, f"a gap of {_ms(gap)} between states {self._too_long}")
        self._last = stamp, began
        if began.in_simulation == sent.in_simulation:
            step_time = sent.plant_time - began.plant_time
            if step_time > self._delay + _ROUNDING:
                self._health.report(Fault.SLOW_STEP, f"a step of {_ms(step_time)} {self._too_late}")
        if stamp is not None and sent.ros > 0:
            self._check_age(sent.ros - stamp, _CLOCK_LAG if sent.simulated else self._period)

    def check_silence(self, now: Instant) -> None:
        """Report a gap while it lasts, not only once a state ends it."""
        if self._last and self._gap(None, now) > self._period + now.simulated * _CLOCK_LAG:
            self._health.report(Fault.OVERDUE, f"the wait for the next state {self._too_long}")

    def _gap(self, stamp: float | None, now: Instant) -> float:
        if self._last is None:
            return 0.0
        last_stamp, then = self._last
        if stamp is not None and last_stamp is not None:
            return stamp - last_stamp
        return now.plant_time - then.plant_time if now.in_simulation == then.in_simulation else 0.0

    def _check_age(self, age: float, most_ahead: float) -> None:
        advice = "; check use_sim_time and that the clocks agree"
        if age > self._delay + _ROUNDING:
            text = f"a state's age of {_ms(age)} {self._too_late}"
            self._health.report(Fault.OLD_STATE, text + advice * (age > 60))
        elif age < -most_ahead:
            text = f"a state's age is unknown, as its stamp is {_ms(-age)} in the future"
            self._health.report(Fault.OLD_STATE, text + advice)

    @property
    def _too_long(self) -> str:
        return f"exceeds the certificate's period of {_ms(self._period)}"

    @property
    def _too_late(self) -> str:
        return f"exceeds the certificate's delay of {_ms(self._delay)}"


def _ms(seconds: float) -> str:
    return f"{seconds * 1e3:.4g} ms"
