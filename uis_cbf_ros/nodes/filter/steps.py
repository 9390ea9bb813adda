"""What goes into a step of the filter's loop, and what comes out."""

from typing import NamedTuple, Protocol

from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.result import Result
from uis_cbf_ros.nodes.common.clock import Instant
from uis_cbf_ros.nodes.common.faults import Fault, FaultKind, Report
from uis_cbf_ros.nodes.common.poses import PlanarPose
from uis_cbf_ros.nodes.common.state_reader import Measurement
from uis_cbf_ros.propose.reasons import OUTSIDE

_NEAR_BOUNDARY = (
    "the state is too near the boundary of the proven set for late commands and sensor error"
)


class Sample(NamedTuple):
    """A state, and all else that the filter is told with it."""

    measurement: Measurement
    time: float | None
    odometry: PlanarPose | None
    drift: tuple[float, float] | None
    must_restart: bool
    follows_braking: bool


class Step(NamedTuple):
    """The answer to one state."""

    state: list[float]
    result: Result
    guaranteed: bool
    complaint: str  # why there is no nominal command
    began: Instant
    sent: Instant


class Output(Protocol):
    """Where the loop's commands and findings go."""

    def send(self, command: Array, now: Instant, is_stop: bool) -> None: ...

    def report(self, fault: FaultKind, text: str) -> None: ...

    def note_step(self, step: Step) -> None:
        """After the step's command and faults."""

    def note_pause(self, status: str, reason: str) -> None:
        """The filter makes no steps: it is "stopped", "disabled" or "waiting"."""


def filter_sample(
    safety: SafetyFilter, sample: Sample, nominal: Array | None, acting: Array | None = None
) -> Result:
    if sample.must_restart:
        safety.reset(keep_scans=True)
    elif sample.follows_braking:
        safety.brake()  # its zero has gone out already, or is not due before this step's command
    if sample.drift:
        safety.allow_for_drift(*sample.drift)
    state = sample.measurement.state
    return safety.step(state, nominal, sample.time, sample.odometry, acting=acting)


def report_lost_guarantee(
    safety: SafetyFilter, result: Result, report: Report, cause: FaultKind | None = None
) -> None:
    """`cause` says more exactly why the state is outside, if it is."""
    if is_outside := result.status == "outside":
        text = f"the state is outside the proven set (h = {result.value:.3g})"
        detail = result.reason.removeprefix(OUTSIDE).removeprefix(": ")
        report(cause or Fault.OUTSIDE, f"{text}: {detail}" if detail else text)
    if broken := safety.broken_assumption:
        fault = Fault.WRONG_FIGURE if safety.needs_reset else Fault.BROKEN_ASSUMPTION
        report(fault, f"an assumption is broken: {broken}")
    elif not is_outside and not safety.guaranteed:
        report(Fault.NEAR_EDGE, _NEAR_BOUNDARY)
