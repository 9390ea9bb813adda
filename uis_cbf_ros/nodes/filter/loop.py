"""The filter's loop: a command for every state, and a stop without one. It imports no ROS."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.result import Result
from uis_cbf_ros.nodes.common.clock import Instant
from uis_cbf_ros.nodes.common.command_topic import JointCommands
from uis_cbf_ros.nodes.common.faults import Fault, FaultKind
from uis_cbf_ros.nodes.common.host import Host
from uis_cbf_ros.nodes.common.poses import wrap_angle
from uis_cbf_ros.nodes.common.state_reader import Measurement, StateReader
from uis_cbf_ros.nodes.filter.braking import Braking
from uis_cbf_ros.nodes.filter.nominal import NominalCommand
from uis_cbf_ros.nodes.filter.nominal_joints import NominalJoints
from uis_cbf_ros.nodes.filter.scans import ScanReader
from uis_cbf_ros.nodes.filter.settings import FilterSettings
from uis_cbf_ros.nodes.filter.skew_watch import SkewWatch
from uis_cbf_ros.nodes.filter.timing_watch import TimingWatch

CHORE_INTERVAL = 0.05  # seconds between stop commands, and between looks at all but the state
_NEAR_BOUNDARY = (
    "the state is too near the boundary of the proven set for late commands and sensor error"
)


class Step(NamedTuple):
    """The answer to one state."""

    state: list[float]
    nominal: Array | None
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

    def note_stop(self, reason: str) -> None: ...


class FilterLoop:
    """Call `turn` for each message and by `seconds_to_braking`, and `do_chores` in between."""

    def __init__(self, host: Host, settings: FilterSettings, output: Output) -> None:
        self._host, self._settings, self._output = host, settings, output
        certificate, problem = settings.certificate, settings.certificate.problem
        self.safety = SafetyFilter(
            certificate,
            settings.slope,
            settings.idle,
            settings.keep_direction,
            settings.scans.timeout,
        )
        self._must_restart = self._has_stepped = False
        self._timing = TimingWatch(problem.timing.period, problem.timing.delay, self.report)
        self._skew = SkewWatch(certificate, settings.max_skew, self.report)
        self.nominal = (
            NominalJoints(host, settings.nominals, settings, self.report)
            if isinstance(settings.nominals, JointCommands)
            else NominalCommand(
                host, settings.nominals, len(problem.input_names), settings.command_timeout
            )
        )
        self._problem, self.braking = problem, None
        if problem.joint_positions:
            self.braking = Braking(self.safety, problem, settings.state_timeout)
        self.states = StateReader(host, settings.states, problem, self.report)
        self.scans: ScanReader | None = None
        if ScanReader.is_needed(settings):
            self.scans = ScanReader(host, settings, self.states, self.safety, self.report)
        self.now = self._last_state_time = host.now()

    def turn(self) -> None:
        """Take in what has come, and answer it."""
        self._set_time(self.states.take())
        self.nominal.receive(self.now)
        measurement = self.states.newest(self.now)
        if self.scans:
            self.scans.receive(self.now)
        if measurement and self._may_answer(measurement):
            self._answer(measurement)
        elif self.seconds_to_braking() <= 0:
            self._brake_for_late_state()
        elif self.scans and not measurement:
            self.scans.use_spare_time(self.now)
        self.states.read_tf()

    def seconds_to_braking(self) -> float:
        return self.braking.seconds_left(self.now) if self.braking else math.inf

    def do_chores(self) -> None:
        now = self.now
        if self._has_timed_out(self._last_state_time):
            self._stop()
        else:
            self._timing.check_silence(now)
        if now.simulated and not now.in_simulation and self._has_stepped:
            self.report(Fault.NO_CLOCK, "use_sim_time is set, but /clock has not started")
        self.states.do_chores(now)
        if self.scans:
            self.scans.do_chores(now)

    def report(self, fault: FaultKind, text: str) -> None:
        self._output.report(fault, text)
        self._must_restart |= fault.effect.restarts

    def send_stop(self, now: Instant) -> None:
        command = self.braking.step(now) if self.braking else self._settings.stop_command
        if command is not None:
            self._output.send(command, now, is_stop=True)

    def _set_time(self, now: Instant) -> None:
        before, self.now = self.now, now
        if before.in_simulation and now.ros < before.ros:
            for holder in (self.nominal, self.states, self._timing, self._skew):
                holder.forget()
            if self.scans:
                self.scans.forget()
            self.report(Fault.TIME_JUMP, "time jumped back, so the filter started afresh")

    def _has_timed_out(self, moment: Instant) -> bool:
        return self.now.since(moment) > self._settings.state_timeout

    def _may_answer(self, measurement: Measurement) -> bool:
        if self._has_timed_out(measurement.arrived):
            return False
        return self.braking is None or self.braking.may_answer(self.now, measurement.stamp)

    def _answer(self, measurement: Measurement) -> None:
        began, state, safety = self.now, measurement.state, self.safety
        for index, centre in self._settings.wrapped.items():
            state[index] = wrap_angle(state[index], centre)
        self._timing.check_gap(measurement)
        self._skew.check(measurement)
        if self._must_restart:
            self._must_restart = False
            safety.reset(keep_scans=True)
        nominal, complaint = self._usable_nominal(measurement)
        odometry = self.scans.robot_pose if self.scans else None
        when = self.braking.time_of(measurement) if self.braking else measurement.time
        if self.states.localisation and self._problem.base:
            safety.allow_for_drift(*self.states.localisation.drift)
        result = safety.step(state, nominal, when, odometry)
        # Read first: a simulator in lockstep moves its clock on as soon as it has the command.
        sent = self._host.now()
        self._output.send(result.u, sent, is_stop=False)
        if self.braking:
            self.braking.note_answer(result.u, sent)
        self._last_state_time, self._has_stepped = measurement.arrived, True
        self._timing.check_delay(measurement, sent)
        self._report_lost_guarantee(result)
        if complaint:
            self.report(Fault.NOMINAL, f"idle ({self._settings.idle}): {complaint}")
        is_timed = sent.in_simulation or not sent.simulated
        guaranteed = safety.guaranteed and is_timed
        self._output.note_step(Step(state, nominal, result, guaranteed, complaint, began, sent))
        self._set_time(sent)
        if self.scans:
            self.scans.use_spare_time(self.now)

    def _report_lost_guarantee(self, result: Result) -> None:
        if is_outside := result.status == "outside":
            text = f"the state is outside the proven set (h = {result.value:.3g})"
            self.report(Fault.OUTSIDE, text)
        if broken := self.safety.broken_assumption:
            self.report(Fault.BROKEN_ASSUMPTION, f"an assumption is broken: {broken}")
        elif not self.safety.guaranteed and not is_outside:
            self.report(Fault.NEAR_EDGE, _NEAR_BOUNDARY)

    def _usable_nominal(self, measurement: Measurement) -> tuple[Array | None, str]:
        if isinstance(self.nominal, NominalCommand):
            return self.nominal.usable(self.now)
        if (last := self.braking.last if self.braking else None) is None:
            last = np.array(measurement.state)[self._problem.joint_positions]
            last *= bool(self._problem.servos)
        # The filter takes speeds from the stamps, so a trajectory is smooth only by that clock.
        stamp, now = measurement.stamp, self.now
        is_recent = stamp is not None and abs(now.ros - stamp) <= self._settings.state_timeout
        return self.nominal.usable(now, stamp if stamp and is_recent else now.ros, last)

    def _brake_for_late_state(self) -> None:
        self.send_stop(self.now)
        self._must_restart = True
        self.report(Fault.OVERDUE, "the next state is overdue, so the arm brakes")

    def _stop(self) -> None:
        if self.braking is None or self.braking.is_at_rest:
            self.send_stop(self.now)
        if isinstance(self.nominal, NominalJoints):
            self.nominal.interrupt()
        self._timing.forget()
        self._skew.forget()
        reason = (
            f"no usable state on {self.states.topics} for over {self._settings.state_timeout:g} s"
        )
        if lacking := self.states.lacking():
            reason += f" (nothing new of {', '.join(lacking)})"
        self._output.note_stop(reason)
        effect = "the arm is held" if self.braking else "stop_command goes out"
        self.report(Fault.NO_STATE, f"{reason}, so {effect}")
