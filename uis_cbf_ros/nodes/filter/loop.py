"""The loop of the node `safety_filter`: a command for every state, and a stop without one."""

import gc
import math
import time

import numpy as np
from rclpy.duration import Duration
from std_msgs.msg import Float64

from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.nodes.common.clock import Instant, read_clock
from uis_cbf_ros.nodes.common.command_topic import JointCommands
from uis_cbf_ros.nodes.common.faults import RESTARTS_FILTER, Fault
from uis_cbf_ros.nodes.common.lifetime import Lifetime
from uis_cbf_ros.nodes.common.parameters import Parameters
from uis_cbf_ros.nodes.common.poses import wrap_angle
from uis_cbf_ros.nodes.common.state_reader import Measurement, StateReader
from uis_cbf_ros.nodes.filter.braking import Braking
from uis_cbf_ros.nodes.filter.health import Health
from uis_cbf_ros.nodes.filter.markers import markers_for
from uis_cbf_ros.nodes.filter.nominal import NominalCommand
from uis_cbf_ros.nodes.filter.nominal_joints import NominalJoints
from uis_cbf_ros.nodes.filter.scans import ScanReader
from uis_cbf_ros.nodes.filter.settings import read_settings
from uis_cbf_ros.nodes.filter.skew_watch import SkewWatch
from uis_cbf_ros.nodes.filter.timing_watch import TimingWatch
from uis_cbf_ros.nodes.filter.wiring import refuse_shared_topics, wiring_faults

# Wall-clock seconds between stop commands, and between looks at everything but the state.
_CHORE_INTERVAL = 0.05
_WIRING_INTERVAL = 0.25
_SHORTEST_WAIT = 0.0005  # for a deadline by a simulation's clock, which may be paused
# Controllers subscribe best-effort, so any one message may be lost.
_FINAL_STOPS, _FINAL_STOP_INTERVAL = 5, 0.02
_SECONDS_TO_DELIVER = 0.5


class FilterLoop:
    def __init__(self, lifetime: Lifetime) -> None:
        self._lifetime, node = lifetime, lifetime.node
        parameters = Parameters(node)
        self._settings = settings = read_settings(parameters)
        certificate, problem = settings.certificate, settings.certificate.problem
        refuse_shared_topics(node)
        parameters.finish()
        for remark in settings.remarks:
            node.get_logger().warning(remark)
        node.get_logger().info("Loading the kernels; a first start compiles them, and is slow")
        self._filter = SafetyFilter(
            certificate,
            settings.slope,
            settings.idle,
            settings.keep_direction,
            settings.scans.timeout,
        )
        self._must_restart = False
        self._markers = markers_for(node, settings, self._filter)
        self._health = Health(node, problem.name)
        self._timing = TimingWatch(problem.timing.period, problem.timing.delay, self._report)
        self._skew = SkewWatch(certificate, settings.max_skew, self._report)
        self._command_publisher = settings.commands.publisher(node, "command")
        self._barrier_publisher = node.create_publisher(Float64, "~/barrier", 10)
        self._nominal = (
            NominalJoints(node, settings.nominals, settings, self._report)
            if isinstance(settings.nominals, JointCommands)
            else NominalCommand(
                node, settings.nominals, len(problem.input_names), settings.command_timeout
            )
        )
        self._problem, self._braking = problem, None
        if problem.joint_positions:
            self._braking = Braking(self._filter, problem, settings.state_timeout)
        self._states = StateReader(node, settings.states, problem, self._report)
        self._scans: ScanReader | None = None
        if problem.scan and (odometry := settings.states.odometry):
            self._scans = ScanReader(node, settings.scans, odometry, self._filter, self._report)
        self._scan_inboxes = [self._scans.inbox] if self._scans else []
        self._now = self._last_state_time = read_clock(node)
        self._next_wiring_check = 0.0
        node.get_logger().info(
            f"Filtering {problem.name}: {self._states.topics} and {self._nominal.inbox.topic} in, "
            f"{self._command_publisher.topic_name} out"
        )

    def run(self) -> None:
        gc.freeze()  # a full collection over everything imported would outlast a period
        next_chores = 0.0
        try:
            while self._lifetime.running:
                to_braking = max(self._seconds_to_braking(), _SHORTEST_WAIT)
                # Waking for a nominal command too keeps its reading out of the state's round trip.
                self._nominal.inbox.wait(
                    min(next_chores - time.monotonic(), to_braking),
                    *self._states.inboxes.values(),
                    *self._scan_inboxes,
                )
                self._set_time(self._states.take())
                self._nominal.receive(self._now)
                measurement = self._states.newest(self._now)
                if self._scans:
                    self._scans.receive()
                if measurement and self._may_answer(measurement):
                    self._answer(measurement)
                elif self._seconds_to_braking() <= 0:
                    self._brake_for_late_state()
                if self._now.steady >= next_chores:
                    self._do_chores()
                    next_chores = time.monotonic() + _CHORE_INTERVAL
        finally:
            self._send_final_stops()

    def _report(self, fault: Fault, text: str) -> None:
        self._health.report(fault, text)
        self._must_restart |= fault in RESTARTS_FILTER

    def _set_time(self, now: Instant) -> None:
        before, self._now = self._now, now
        if before.in_simulation and now.ros < before.ros:
            for holder in (self._nominal, self._states, self._timing, self._skew):
                holder.forget()
            self._report(Fault.TIME_JUMP, "time jumped back, so the filter started afresh")
            self._health.withdraw_guarantee()

    def _has_timed_out(self, moment: Instant) -> bool:
        return self._now.since(moment) > self._settings.state_timeout

    def _may_answer(self, measurement: Measurement) -> bool:
        if self._has_timed_out(measurement.arrived):
            return False
        return self._braking is None or self._braking.may_answer(self._now, measurement.stamp)

    def _seconds_to_braking(self) -> float:
        return self._braking.seconds_left(self._now) if self._braking else math.inf

    def _answer(self, measurement: Measurement) -> None:
        began, state, safety = self._now, measurement.state, self._filter
        for index, centre in self._settings.wrapped.items():
            state[index] = wrap_angle(state[index], centre)
        self._timing.check_gap(measurement)
        self._skew.check(measurement)
        if self._must_restart:
            self._must_restart = False
            safety.reset(keep_scans=True)
        nominal, complaint = self._usable_nominal(measurement)
        odometry = self._scans.robot_pose if self._scans else None
        when = self._braking.time_of(measurement) if self._braking else measurement.time
        result = safety.step(state, nominal, when, odometry)
        # Read first: a simulator in lockstep moves its clock on as soon as it has the command.
        sent = read_clock(self._lifetime.node)
        self._send(result.u, sent)
        if self._braking:
            self._braking.note_answer(result.u, sent)
        self._barrier_publisher.publish(Float64(data=float(result.value)))
        self._last_state_time = measurement.arrived
        self._timing.check_delay(measurement, sent)
        self._health.count_step(result, complaint, sent.steady - began.steady)
        self._health.note_guarantee(safety, is_timed=sent.in_simulation or not sent.simulated)
        if complaint:
            self._report(Fault.NOMINAL, f"idle ({self._settings.idle}): {complaint}")
        self._markers.move(state, str(result.status))
        self._set_time(sent)

    def _usable_nominal(self, measurement: Measurement) -> tuple[Array | None, str]:
        if isinstance(self._nominal, NominalCommand):
            return self._nominal.usable(self._now)
        if (last := self._braking.last if self._braking else None) is None:
            last = np.array(measurement.state)[self._problem.joint_positions]
            last *= bool(self._problem.servos)
        # The filter takes speeds from the stamps, so a trajectory is smooth only by that clock.
        stamp, now = measurement.stamp, self._now
        is_recent = stamp is not None and abs(now.ros - stamp) <= self._settings.state_timeout
        return self._nominal.usable(now, stamp if stamp and is_recent else now.ros, last)

    def _do_chores(self) -> None:
        now = self._now
        if self._has_timed_out(self._last_state_time):
            self._stop()
        else:
            self._timing.check_silence(now)
        if now.simulated and not now.in_simulation and self._health.has_stepped:
            self._report(Fault.NO_CLOCK, "use_sim_time is set, but /clock has not started")
        if now.steady >= self._next_wiring_check:
            self._next_wiring_check = now.steady + _WIRING_INTERVAL
            self._check_wiring()
        self._health.publish()
        self._markers.publish()
        self._lifetime.serve_requests()

    def _check_wiring(self) -> None:
        if self._states.localisation:
            self._states.localisation.look_for_latched_pose()
        topics = self._states, self._nominal.inbox, self._command_publisher, self._scan_inboxes
        if faults := "; ".join(wiring_faults(self._lifetime.node, *topics)):
            self._report(Fault.WIRING, faults)

    def _brake_for_late_state(self) -> None:
        self._send_stop(self._now)
        self._must_restart = True
        self._report(Fault.OVERDUE, "the next state is overdue, so the arm brakes")

    def _stop(self) -> None:
        if self._braking is None or self._braking.is_at_rest:
            self._send_stop(self._now)
        if isinstance(self._nominal, NominalJoints):
            self._nominal.interrupt()
        self._timing.forget()
        self._skew.forget()
        reason = (
            f"no usable state on {self._states.topics} for over {self._settings.state_timeout:g} s"
        )
        if lacking := self._states.lacking():
            reason += f" (nothing new of {', '.join(lacking)})"
        self._health.count_stop(reason)
        effect = "the arm is held" if self._braking else "stop_command goes out"
        self._report(Fault.NO_STATE, f"{reason}, so {effect}")

    def _send_final_stops(self) -> None:
        """Controllers hold their last command for ever, so these go out after a crash too."""
        while self._braking and not self._braking.is_at_rest:
            time.sleep(self._braking.seconds_to_next_period())
            self._send_stop(read_clock(self._lifetime.node))
        for _ in range(_FINAL_STOPS):
            self._send_stop(read_clock(self._lifetime.node))
            time.sleep(_FINAL_STOP_INTERVAL)
        self._command_publisher.wait_for_all_acked(Duration(seconds=_SECONDS_TO_DELIVER))

    def _send_stop(self, now: Instant) -> None:
        command = self._braking.step(now) if self._braking else self._settings.stop_command
        if command is not None:
            self._send(command, now, is_stop=True)

    def _send(self, command: Array, now: Instant, is_stop: bool = False) -> None:
        commands, odometry = self._settings.commands, self._settings.states.odometry
        if isinstance(commands, JointCommands) and isinstance(self._nominal, NominalJoints):
            message = commands.with_others(command, self._nominal.others(now, is_stop), now.ros)
        else:
            message = commands.message(command, now.ros, odometry.robot_frame if odometry else "")
        self._command_publisher.publish(message)
