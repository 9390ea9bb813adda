"""Whether a state that comes in several messages is the sample that the proof assumed."""

from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.nodes.common.clock import ROUNDING
from uis_cbf_ros.nodes.common.faults import Fault, Report
from uis_cbf_ros.nodes.common.state_reader import Measurement
from uis_cbf_ros.reports.description import parts

_REMEDY = "give them one stamp, or set max_skew and let sensor_error cover the motion in that time"


class SkewWatch:
    """The states of one group must be of one instant. Each group of a product may have its own.

    Within `max_skew`, a later stamp counts as an error in the sample at the group's earliest.
    """

    def __init__(self, certificate: Certificate, max_skew: float, report: Report) -> None:
        self._groups = [states for _, states in parts(certificate)]
        self._names = certificate.problem.state_names
        self._period = certificate.problem.timing.period
        self._max_skew, self._report = max_skew, report
        self._last: Measurement | None = None

    def forget(self) -> None:
        self._last = None

    def check(self, measurement: Measurement) -> None:
        last, self._last = self._last, measurement
        if len(measurement.readings[0].indices) == len(self._names) and not (last and last.skew):
            return  # all in one message
        for group in self._groups:
            self._check_instant(measurement, group)
            # Without skew, each group's gap is that of the whole state, which is checked already.
            if last and (last.skew or measurement.skew):
                self._check_gap(_stamps(last, group), _stamps(measurement, group))

    def _check_instant(self, measurement: Measurement, group: list[int]) -> None:
        readings, stamps = measurement.readings, _stamps(measurement, group)
        other = next((i for i in group if readings[i] is not readings[group[0]]), None)
        if other is None:
            return
        if len(stamps) < len(group):
            pair = f"{self._names[group[0]]} and {self._names[other]}"
            self._report(Fault.SKEW, f"{pair} come in separate messages, which need stamps")
            return
        (earliest, first), (latest, last) = min(stamps), max(stamps)
        if (skew := latest - earliest) > self._max_skew + ROUNDING:
            pair = f"{self._names[first]} and {self._names[last]}"
            text = f"{pair} were measured {skew * 1e3:.4g} ms apart, but are proven together"
            self._report(Fault.SKEW, f"{text}; {_REMEDY}")

    def _check_gap(self, before: list[tuple[float, int]], now: list[tuple[float, int]]) -> None:
        if before and now and (gap := min(now)[0] - min(before)[0]) > self._period + ROUNDING:
            text = f"a gap of {gap * 1e3:.4g} ms between values of {self._names[min(now)[1]]}"
            limit = f"the certificate's period of {self._period * 1e3:.4g} ms"
            self._report(Fault.GAP, f"{text} exceeds {limit}")


def _stamps(measurement: Measurement, group: list[int]) -> list[tuple[float, int]]:
    """Each with the index of its state."""
    return [(stamp, i) for i in group if (stamp := measurement.readings[i].stamp) is not None]
