"""The filter's loop: a command for every state, and a stop without one. It imports no ROS."""

import math

import numpy as np

from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.nodes.common.clock import ROUNDING, Instant
from uis_cbf_ros.nodes.common.command_topic import JointCommands
from uis_cbf_ros.nodes.common.faults import Fault, FaultKind
from uis_cbf_ros.nodes.common.host import Host
from uis_cbf_ros.nodes.common.poses import wrap_angle
from uis_cbf_ros.nodes.common.state_reader import Measurement, StateReader
from uis_cbf_ros.nodes.filter.braking import Braking
from uis_cbf_ros.nodes.filter.late_states import LateStates
from uis_cbf_ros.nodes.filter.nominal import NominalCommand
from uis_cbf_ros.nodes.filter.nominal_joints import NominalJoints
from uis_cbf_ros.nodes.filter.pauses import Pauses
from uis_cbf_ros.nodes.filter.scans import ScanReader
from uis_cbf_ros.nodes.filter.settings import FilterSettings
from uis_cbf_ros.nodes.filter.skew_watch import SkewWatch
from uis_cbf_ros.nodes.filter.steps import (
    Output,
    Sample,
    Step,
    filter_sample,
    report_lost_guarantee,
)
from uis_cbf_ros.nodes.filter.timing_watch import TimingWatch
from uis_cbf_ros.nodes.filter.unguarded import slowed

CHORE_INTERVAL = 0.05  # seconds between stop commands, and between looks at all but the state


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
        self._must_restart, self._has_stepped, self._is_enabled = False, False, True
        self._period, self._delay = problem.timing.period, problem.timing.delay
        self._timing = TimingWatch(self._period, self._delay, self.report)
        self._skew = SkewWatch(certificate, settings.max_skew, self.report)
        self.nominal = (
            NominalJoints(host, settings.nominals, settings, self.report)
            if isinstance(settings.nominals, JointCommands)
            else NominalCommand(
                host,
                settings.nominals,
                len(problem.input_names),
                settings.command_timeout,
                self.report,
            )
        )
        self._problem, self.braking = problem, None
        if problem.joint_positions:
            self.braking = Braking(self.safety, problem, settings.state_timeout)
        self._late = LateStates(self._period) if problem.base else None
        self.states = StateReader(host, settings.states, problem, self.report)
        self.scans: ScanReader | None = None
        if ScanReader.is_needed(settings):
            self.scans = ScanReader(host, settings, self.states, self.safety, self.report)
        self.now = self._last_state_time = host.now()
        self._pauses = Pauses(self.now)

    def turn(self) -> None:
        """Take in what has come, and answer it."""
        self._set_time(self.states.take())
        arrived = self._pauses.earliest_arrival(self.now)
        self._receive_nominal(arrived)
        measurement = self.states.newest(self.now)
        if measurement and not self._may_answer(measurement, arrived):
            measurement = None
        if measurement:
            self._before_new_state()
        if self.scans:
            self.scans.receive(self.now)
        if measurement and self._is_enabled:
            self._answer(measurement)
        elif measurement:
            self._answer_unguarded(measurement)
        elif self.seconds_to_braking() <= 0:
            self._brake_for_late_state()
        if self.scans:
            self.scans.use_spare_time(self.now)
        self.states.read_tf()

    def seconds_to_braking(self) -> float:
        timer = self.braking or self._late
        return timer.seconds_left(self.now) if timer else math.inf

    def do_chores(self) -> None:
        now = self.now
        if not self._is_enabled:
            self._stay_unguarded()
        elif self._has_timed_out(self._last_state_time):
            self._stop()
        elif self._late and self._late.is_braking:
            self._send_zero()  # a driver that subscribes best-effort may have missed the first
        else:
            self._timing.check_silence(now)
        if now.simulated and not now.in_simulation and self._has_stepped:
            self.report(Fault.NO_CLOCK, "use_sim_time is set, but /clock has not started")
        self.states.do_chores(now)
        if self.scans:
            self.scans.do_chores(now)

    def enable(self, is_enabled: bool) -> None:
        """Only a base may be disabled. What it has seen, and what the monitor has found, stay."""
        if is_enabled != self._is_enabled:
            self._is_enabled, self._must_restart = is_enabled, True
            self._forget_timing()
            if is_enabled:
                self.send_stop(self.now)  # in place of the last unguarded command
                self._output.note_pause("waiting", "no state has come since it was enabled")
            else:
                self._stay_unguarded()

    def report(self, fault: FaultKind, text: str) -> None:
        self._output.report(fault, text)
        self._must_restart |= fault.effect.restarts

    def send_stop(self, now: Instant) -> None:
        command = self.braking.step(now) if self.braking else self._settings.stop_command
        if command is not None:
            self._send(command, now, is_stop=True)

    def _send(self, command: Array, now: Instant, is_stop: bool) -> None:
        self._output.send(command, now, is_stop)

    def _set_time(self, now: Instant) -> None:
        before, self.now = self.now, now
        if before.in_simulation and now.ros < before.ros:
            self._forget()
            self.report(Fault.TIME_JUMP, "time jumped back, so the filter started afresh")

    def _forget(self) -> None:
        self.nominal.forget()
        self.states.forget()
        if self.scans:
            self.scans.forget()
        self._forget_timing()

    def _forget_timing(self) -> None:
        self._timing.forget()
        self._skew.forget()
        if self._late:
            self._late.forget()

    def _receive_nominal(self, arrived: Instant) -> None:
        self.nominal.receive(arrived)

    def _has_timed_out(self, moment: Instant) -> bool:
        return self.now.since(moment) > self._settings.state_timeout

    def _may_answer(self, measurement: Measurement, earliest_arrival: Instant) -> bool:
        now, stamp = self.now, measurement.stamp
        age = 0.0 if stamp is None else now.ros - stamp
        if age > max(self._settings.state_timeout, self._delay):
            text = f"a state on {self.states.topics} is {age:.3g} s old, so it counts as none"
            self.report(Fault.STALE_STATE, f"{text}; check use_sim_time and that the clocks agree")
            return False
        if self._has_timed_out(measurement.arrived):
            return False
        if stamp is None and self._has_timed_out(earliest_arrival):
            return False
        if self._late and self._late.is_braking and age > self._delay + ROUNDING:
            return False  # an answer would end the guarantee, which braking keeps
        return self.braking is None or self.braking.may_answer(now, stamp)

    def _before_new_state(self) -> None:
        """The scans that it brings due have not been taken in yet."""

    def _answer(self, measurement: Measurement) -> None:
        began, sample = self.now, self._sample(measurement)
        last = self.braking.last if self.braking else None
        nominal, complaint = self._usable_nominal(measurement, last)
        result = filter_sample(self.safety, sample, nominal)
        # Read first: a simulator in lockstep moves its clock on as soon as it has the command.
        sent = self._host.now()
        patience = min(self._settings.state_timeout, self._settings.command_timeout)
        if self.braking or sent.since(began) <= patience:
            self._send(result.u, sent, is_stop=False)
        else:  # this process stood still during the step
            self._must_restart = True
            self.send_stop(sent)
        if self.braking:
            self.braking.note_answer(result.u, sent)
        self._note_answer(measurement, sent)
        report_lost_guarantee(self.safety, result, self.report)
        if complaint:
            self.report(Fault.NOMINAL, f"idle ({self._settings.idle}): {complaint}")
        guaranteed = self._is_guaranteed(sent)
        self._output.note_step(Step(measurement.state, result, guaranteed, complaint, began, sent))
        self._set_time(sent)

    def _sample(self, measurement: Measurement) -> Sample:
        for index, centre in self._settings.wrapped.items():
            measurement.state[index] = wrap_angle(measurement.state[index], centre)
        if follows_braking := bool(self._late and self._late.covers_gap(measurement, self.now)):
            self._timing.forget()
            self._skew.forget()
        self._timing.check_gap(measurement)
        self._skew.check(measurement)
        must_restart, self._must_restart = self._must_restart, False
        localisation = self.states.localisation if self._problem.base else None
        return Sample(
            measurement,
            self.braking.time_of(measurement) if self.braking else measurement.time,
            self.scans.robot_pose if self.scans else None,
            localisation.drift if localisation else None,
            must_restart,
            follows_braking,
        )

    def _is_guaranteed(self, now: Instant) -> bool:
        """Without a clock, the timing cannot be checked."""
        return self.safety.guaranteed and (now.in_simulation or not now.simulated)

    def _note_answer(self, measurement: Measurement, sent: Instant) -> None:
        self._last_state_time, self._has_stepped = measurement.arrived, True
        self._timing.check_delay(measurement, sent)
        if self._late:
            self._late.note_answer(measurement, sent)

    def _usable_nominal(
        self, measurement: Measurement, last: Array | None
    ) -> tuple[Array | None, str]:
        """`last` is an arm's last command."""
        if isinstance(self.nominal, NominalCommand):
            return self.nominal.usable(self.now)
        if last is None:
            last = np.array(measurement.state)[self._problem.joint_positions]
            last *= bool(self._problem.servos)
        # The filter takes speeds from the stamps, so a trajectory is smooth only by that clock.
        stamp, now = measurement.stamp, self.now
        is_recent = stamp is not None and abs(now.ros - stamp) <= self._settings.state_timeout
        return self.nominal.usable(now, stamp if stamp and is_recent else now.ros, last)

    def _answer_unguarded(self, measurement: Measurement) -> None:
        self._send_unguarded()
        self._last_state_time = measurement.arrived
        odometry = self.scans.robot_pose if self.scans else None
        self.safety.track(measurement.state, measurement.time, odometry)

    def _stay_unguarded(self) -> None:
        """Commands pass without states too, so that a robot that is lost can be driven home."""
        last = self._last_state_time
        if self._has_timed_out(last) or self.now.plant_time_since(last) > 2 * self._period:
            self._send_unguarded()
        speed = self._settings.unguarded_speed
        text = f"the filter is disabled: commands pass unguarded, at up to {speed:g} m/s"
        self._output.note_pause("disabled", text)
        self.report(Fault.DISABLED, text)

    def _send_unguarded(self) -> None:
        assert isinstance(self.nominal, NominalCommand)  # as it is no arm
        if (nominal := self.nominal.usable(self.now)[0]) is None:
            self.send_stop(self.now)
        else:
            limit = self._settings.linear_inputs, self._settings.unguarded_speed
            self._send(slowed(self._problem, nominal, *limit), self.now, is_stop=False)

    def _brake_for_late_state(self) -> None:
        if self._late:
            sent = self._host.now()  # first, as a simulator in lockstep moves on at the command
            self._send_zero()
            self._timing.check_braking(self._late.age_of_zero(sent))
            self._late.is_braking = True
            self.report(Fault.LATE_STATE, "the next state is late, so the base brakes")
        else:
            self.send_stop(self.now)
            self._must_restart = True
            self.report(Fault.OVERDUE, "the next state is overdue, so the arm brakes")

    def _send_zero(self) -> None:
        self._send(np.zeros(len(self._problem.drives)), self.now, is_stop=True)

    def _stop(self) -> None:
        if self.braking is None or self.braking.is_at_rest:
            self.send_stop(self.now)
        if isinstance(self.nominal, NominalJoints):
            self.nominal.interrupt()
        self._forget_timing()
        reason = (
            f"no usable state on {self.states.topics} for over {self._settings.state_timeout:g} s"
        )
        if lacking := self.states.lacking():
            reason += f" (nothing new of {', '.join(lacking)})"
        self._output.note_pause("stopped", reason)
        effect = "the arm is held" if self.braking else "stop_command goes out"
        self.report(Fault.NO_STATE, f"{reason}, so {effect}")
