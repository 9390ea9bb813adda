"""The node `safety_filter`: ROS 2's topics, services and diagnostics around the filter's loop."""

import gc
import time
from typing import Any

from rclpy.duration import Duration
from std_msgs.msg import Float64

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.nodes.common.clock import Instant
from uis_cbf_ros.nodes.common.command_topic import JointCommands
from uis_cbf_ros.nodes.common.faults import Fault, FaultKind
from uis_cbf_ros.nodes.common.lifetime import Lifetime
from uis_cbf_ros.nodes.common.parameters import Parameters
from uis_cbf_ros.nodes.filter.health import WATCHING, Health
from uis_cbf_ros.nodes.filter.loop import CHORE_INTERVAL, FilterLoop
from uis_cbf_ros.nodes.filter.markers import markers_for
from uis_cbf_ros.nodes.filter.nominal_joints import NominalJoints
from uis_cbf_ros.nodes.filter.services import Services
from uis_cbf_ros.nodes.filter.settings import read_settings
from uis_cbf_ros.nodes.filter.steps import Step
from uis_cbf_ros.nodes.filter.watching import WatchingLoop
from uis_cbf_ros.nodes.filter.wiring import Wiring, refuse_shared_topics

# Wall-clock seconds.
_WIRING_INTERVAL = 0.25
_SHORTEST_WAIT = 0.0005  # for a deadline by a simulation's clock, which may be paused
# Controllers subscribe best-effort, so any one message may be lost.
_FINAL_STOPS, _FINAL_STOP_INTERVAL = 5, 0.02
_SECONDS_TO_DELIVER = 0.5


class FilterNode:
    """It is its loop's `Output`."""

    def __init__(self, lifetime: Lifetime) -> None:
        self._lifetime, self._host, node = lifetime, lifetime.host, lifetime.node
        parameters, log = Parameters(self._host), self._host.log
        self._settings = settings = read_settings(parameters)
        problem = settings.certificate.problem
        refuse_shared_topics(node, sends=not settings.monitor_only)
        parameters.finish()
        for remark in settings.remarks:
            log.warning(remark)
        log.info("Loading the kernels; a first start compiles them, and is slow")
        self._health = Health(node, problem.name)
        kind = WatchingLoop if settings.monitor_only else FilterLoop
        self._loop = loop = kind(self._host, settings, self)
        self._markers = markers_for(node, settings, loop)
        self._command_publisher: Any = None
        if isinstance(loop, WatchingLoop):
            self._health.tally, output = loop.tally, ""
            log.warning(WATCHING)
        else:
            self._command_publisher = settings.commands.publisher(node, "command")
            output = self._command_publisher.topic_name
        self._services = Services(self._host, settings, loop, self._health)
        self._barrier_publisher = node.create_publisher(Float64, "~/barrier", 10)
        self._wiring = Wiring(self._host, loop, output, settings.commands.message_type)
        self._next_wiring_check = 0.0
        log.info(
            f"Filtering {problem.name}: {loop.states.topics} and {loop.nominal.inbox.topic} in, "
            f"{output or 'nothing'} out"
        )

    def run(self) -> None:
        gc.freeze()  # a full collection over everything imported would outlast a period
        loop, next_chores = self._loop, 0.0
        try:
            while self._lifetime.running:
                to_braking = max(loop.seconds_to_braking(), _SHORTEST_WAIT)
                # Waking for a nominal command too keeps its reading out of the state's round trip.
                self._host.wait(min(next_chores - time.monotonic(), to_braking))
                loop.turn()
                if loop.now.steady >= next_chores:
                    self._do_chores()
                    next_chores = time.monotonic() + CHORE_INTERVAL
        finally:
            if isinstance(loop, WatchingLoop):
                self._host.log.info("\n".join(loop.tally.lines()))
            else:
                self._send_final_stops()

    def send(self, command: Array, now: Instant, is_stop: bool) -> None:
        commands, odometry = self._settings.commands, self._settings.states.odometry
        nominal = self._loop.nominal
        if isinstance(commands, JointCommands) and isinstance(nominal, NominalJoints):
            message = commands.with_others(command, nominal.others(now, is_stop), now.ros)
        else:
            message = commands.message(command, now.ros, odometry.robot_frame if odometry else "")
        self._command_publisher.publish(message)

    def report(self, fault: FaultKind, text: str) -> None:
        self._health.report(fault, text)

    def note_step(self, step: Step) -> None:
        self._barrier_publisher.publish(Float64(data=float(step.result.value)))
        self._health.count_step(step)
        self._markers.move(step.state, str(step.result.status), step.result.reason)

    def note_pause(self, status: str, reason: str) -> None:
        self._health.note_pause(status, reason)

    def _do_chores(self) -> None:
        loop = self._loop
        loop.do_chores()
        if loop.now.steady >= self._next_wiring_check:
            self._next_wiring_check = loop.now.steady + _WIRING_INTERVAL
            if faults := "; ".join(self._wiring.faults()):
                self.report(Fault.WIRING, faults)
        self._lifetime.serve_requests()
        self._health.publish()
        self._markers.publish()

    def _send_final_stops(self) -> None:
        """Controllers hold their last command for ever, so these go out after a crash too."""
        braking = self._loop.braking
        while braking and not braking.is_at_rest:
            time.sleep(braking.seconds_to_next_period(self._host.now()))
            self._loop.send_stop(self._host.now())
        for _ in range(_FINAL_STOPS):
            self._loop.send_stop(self._host.now())
            time.sleep(_FINAL_STOP_INTERVAL)
        self._command_publisher.wait_for_all_acked(Duration(seconds=_SECONDS_TO_DELIVER))
