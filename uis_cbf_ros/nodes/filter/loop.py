"""The loop of the node `safety_filter`: a command for every state, and a stop without one."""

import gc
import math
import time

from rclpy.duration import Duration
from std_msgs.msg import Float64

from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.model.errors import InputError
from uis_cbf_ros.nodes.common.clock import read_clock
from uis_cbf_ros.nodes.common.lifetime import Lifetime
from uis_cbf_ros.nodes.common.parameters import Parameters
from uis_cbf_ros.nodes.common.state_topic import Measurement, UnusableStateError
from uis_cbf_ros.nodes.filter.health import Fault, Health
from uis_cbf_ros.nodes.filter.markers import SafeSetMarkers
from uis_cbf_ros.nodes.filter.settings import read_settings
from uis_cbf_ros.nodes.filter.timing_watch import TimingWatch

# Wall-clock seconds between stop commands, and between looks at everything but the state.
_CHORE_INTERVAL = 0.05
_SECONDS_TO_DELIVER = 0.5


class FilterLoop:
    def __init__(self, lifetime: Lifetime) -> None:
        self._lifetime, node = lifetime, lifetime.node
        self._settings = settings = read_settings(Parameters(node))
        problem = settings.certificate.problem
        self._filter = SafetyFilter(settings.certificate, slope=settings.slope)
        self._markers = SafeSetMarkers(node, settings.certificate, settings.shown)
        self._health = Health(node, problem.name)
        self._timing = TimingWatch(problem.timing.period, problem.timing.delay, self._health)
        self._command_publisher = settings.commands.publisher(node, "command")
        self._barrier_publisher = node.create_publisher(Float64, "~/barrier", 10)
        self._nominals = settings.commands.inbox(node, "nominal_command")
        self._states = settings.states.inbox(node)
        self._refuse_own_commands_as_input()
        self._now = self._last_state_time = self._nominal_time = read_clock(node)
        self._nominal: Array | None = None
        node.get_logger().info(
            f"Filtering {problem.name}: {self._states.topic} and {self._nominals.topic} in, "
            f"{self._command_publisher.topic_name} out"
        )

    def run(self) -> None:
        gc.freeze()  # a full collection over everything imported would outlast a period
        next_chores = 0.0
        try:
            while self._lifetime.running:
                # Waking for a nominal command too keeps its reading out of the state's round trip.
                self._states.wait(next_chores - time.monotonic(), self._nominals)
                self._read_clock()
                self._read_nominal()
                if (measurement := self._newest_state()) is not None:
                    self._answer(measurement)
                if self._now.steady >= next_chores:
                    self._do_chores()
                    next_chores = time.monotonic() + _CHORE_INTERVAL
        finally:
            # Controllers hold their last command for ever, so this goes out after a crash too.
            self._send(self._settings.stop_command)
            self._command_publisher.wait_for_all_acked(Duration(seconds=_SECONDS_TO_DELIVER))

    def _refuse_own_commands_as_input(self) -> None:
        topic = self._command_publisher.topic_name
        if topic in (self._nominals.topic, self._states.topic):
            raise InputError(
                f"commands would go out on {topic}, which the filter also reads; "
                "remap command, nominal_command and the state to three different topics"
            )

    def _read_clock(self) -> None:
        before, self._now = self._now, read_clock(self._lifetime.node)
        if before.in_simulation and self._now.ros < before.ros:
            self._restart_after_jump()
            self._nominal = None

    def _read_nominal(self) -> None:
        for message in self._nominals.take():
            self._nominal, self._nominal_time = self._settings.commands.read(message), self._now

    def _newest_state(self) -> Measurement | None:
        messages = self._states.take()
        while messages:
            try:
                measurement = self._settings.states.read(messages.pop())
            except UnusableStateError as error:
                text = f"a message on {self._states.topic} is of no use: {error}"
                self._health.report(Fault.UNUSABLE_STATE, text)
                continue
            if measurement is not None:
                return measurement
        return None

    def _answer(self, measurement: Measurement) -> None:
        began, state = self._now, measurement.state
        if self._timing.went_back(measurement.stamp):
            self._restart_after_jump()
        for index in self._settings.wrapped:
            state[index] = _wrapped(state[index])
        nominal, complaint = self._usable_nominal()
        result = self._filter.step(state, nominal)
        # Read first: a simulator in lockstep moves its clock on as soon as it has the command.
        self._read_clock()
        self._send(result.u)
        self._barrier_publisher.publish(Float64(data=float(result.value)))
        self._last_state_time = began
        self._timing.check(measurement.stamp, began, self._now)
        status, reason = str(result.status), complaint or result.reason
        self._health.count_step(status, reason, result.value, self._now.steady - began.steady)
        if complaint:
            self._health.report(Fault.NOMINAL, f"the backup law is in control: {complaint}")
        self._markers.move(state, status)

    def _usable_nominal(self) -> tuple[Array | None, str]:
        """The nominal command, or None and what is wrong with it."""
        nominal, timeout = self._nominal, self._settings.command_timeout
        if nominal is None:
            return None, f"no command has come on {self._nominals.topic}"
        if self._now.since(self._nominal_time) > timeout:
            return None, f"the nominal command is stale, older than {timeout:g} s"
        if len(nominal) != (size := len(self._settings.stop_command)):
            return None, f"the nominal command has length {len(nominal)}, not {size}"
        if not all(map(math.isfinite, nominal)):
            return None, "the nominal command is not finite"
        return nominal, ""

    def _restart_after_jump(self) -> None:
        self._filter.reset()
        self._timing.forget()
        self._health.report(Fault.TIME_JUMP, "time jumped back, so the filter started afresh")

    def _do_chores(self) -> None:
        now, timeout = self._now, self._settings.state_timeout
        if now.since(self._last_state_time) > timeout:
            self._stop(f"no usable state on {self._states.topic} for over {timeout:g} s")
        else:
            self._timing.check_silence(now)
        if now.simulated and not now.in_simulation and self._health.has_stepped:
            self._health.report(Fault.NO_CLOCK, "use_sim_time is set, but /clock has not started")
        self._watch_for_bypass()
        self._health.publish()
        self._markers.publish()
        self._lifetime.serve_requests()

    def _watch_for_bypass(self) -> None:
        topic = self._command_publisher.topic_name
        if self._lifetime.node.count_publishers(topic) > 1:
            text = f"{topic} has another publisher, whose commands are not filtered"
            self._health.report(Fault.BYPASS, f"{text}; remap it to {self._nominals.topic}")

    def _stop(self, reason: str) -> None:
        self._send(self._settings.stop_command)
        self._filter.reset()  # what is in flight is no longer the filter's own
        self._timing.forget()
        self._health.count_stop(reason)

    def _send(self, command: Array) -> None:
        self._command_publisher.publish(self._settings.commands.message(command))


def _wrapped(angle: float) -> float:
    """Into [-pi, pi); an angle that is there already stays exactly as it is."""
    turned = math.remainder(angle, math.tau)
    return -math.pi if turned == math.pi else turned
