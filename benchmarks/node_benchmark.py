"""The filter node's round trip beside a bare relay's, and its endurance, both at 500 Hz."""

import contextlib
import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from certificates import certificate_file, parser_for
from tables import percent, print_header, print_row

from uis_cbf_ros import Certificate, SafetyFilter
from uis_cbf_ros.nodes.common.clock import to_stamp
from uis_cbf_ros.nodes.common.command_topic import TYPES, CommandTopic
from uis_cbf_ros.nodes.common.host import message_class
from uis_cbf_ros.nodes.common.ros_host import RosHost
from uis_cbf_ros.nodes.common.sources.source import Source
from uis_cbf_ros.nodes.common.state_topic import StateTopic
from uis_cbf_ros.nodes.demo.processes import node_command, private_domain, running
from uis_cbf_ros.simulation.hostile import HostileCommander, start_state
from uis_cbf_ros.simulation.plant import advance

RATE = 500
RECORDED_STEPS = 2500
BLOCK = 500
# For --odometry: a plant of two states and one input, in the messages of a base.
AS_A_BASE: dict[str, Any] = {
    "state_sources": ["odom/yaw", "odom/angular.z"],
    "command_type": "twist",
    "command_fields": ["angular.z"],
}


def hostile_traffic(
    certificate: Certificate, source: Source, commands: CommandTopic
) -> list[tuple[Any, Any]]:
    """The state and nominal messages of a filtered run under hostile commands."""
    problem, state = certificate.problem, start_state(certificate)
    safety, commander = SafetyFilter(certificate), HostileCommander(certificate)
    traffic, statuses = [], Counter[str]()
    for step in range(RECORDED_STEPS):
        nominal = commander.command(state, step / RATE)
        result = safety.step(state, nominal)
        statuses[str(result.status)] += 1
        traffic.append((source.message(state.tolist(), to_stamp(0)), commands.message(nominal)))
        state = advance(problem, state, result.u, problem.disturbances.mean(axis=1), 1 / RATE)
    shares = (f"{count / RECORDED_STEPS:.0%} {name}" for name, count in statuses.most_common())
    print(f"\n{problem.name}: steps are {', '.join(shares)}")
    return traffic


class Probe:
    """Replays the traffic, round and round, to the node in one namespace."""

    def __init__(
        self,
        node: Any,
        namespace: str,
        source: Source,
        commands: CommandTopic,
        traffic: list[tuple[Any, Any]],
    ) -> None:
        self._states = node.create_publisher(
            message_class(source.message_type), f"{namespace}/{source.topic}", 10
        )
        self._nominals = commands.publisher(node, f"{namespace}/nominal_command")
        self._answers = RosHost(node).subscribe(commands.message_type, f"{namespace}/command", 1000)
        self._traffic = itertools.cycle(traffic)

    def connect(self) -> None:
        for _ in range(60):
            if self.round_trips(1):
                return
        raise SystemExit(f"nothing came on {self._answers.topic} in a minute")

    def round_trips(self, count: int) -> list[float]:
        """Seconds from each state to its answer. The next state waits for that answer."""
        times = []
        for state, nominal in itertools.islice(self._traffic, count):
            began = time.perf_counter()
            self._answers.take()
            self._nominals.publish(nominal)
            time.sleep(0.2 / RATE)
            _stamp(state)
            sent = time.perf_counter()
            self._states.publish(state)
            self._answers.wait(1.0)
            if self._answers.take():
                times.append(time.perf_counter() - sent)
            time.sleep(max(0.0, began + 1 / RATE - time.perf_counter()))
        return times

    def stream(self, count: int) -> int:
        """Send states by the clock, whether or not they are answered; the number of answers."""
        answers, due = 0, time.perf_counter()
        for state, nominal in itertools.islice(self._traffic, count):
            self._nominals.publish(nominal)
            _stamp(state)
            self._states.publish(state)
            # After a stall of our own we skip ahead, as a sensor would, and send no burst.
            due = max(due + 1 / RATE, time.perf_counter() + 0.5 / RATE)
            time.sleep(max(0.0, due - time.perf_counter()))
            answers += len(self._answers.take())
        return answers


def _stamp(message: Any) -> None:
    if hasattr(message, "header"):
        message.header.stamp = to_stamp(time.time())


def compare(relay: Probe, safety: Probe, blocks: int) -> None:
    times: dict[str, list[float]] = {"relay": [], "filter": []}
    for _ in range(blocks):  # in turns, so that both meet the same load
        times["relay"] += relay.round_trips(BLOCK)
        times["filter"] += safety.round_trips(BLOCK)
    print_header("Node", "Median round trip", "p99")
    for name, seconds in times.items():
        print_row(name, *(f"{1e3 * each:.2f} ms" for each in np.percentile(seconds, [50, 99])))


def endure(safety: Probe, process_id: int, minutes: int) -> None:
    print_header("Minute", "States a second", "Answered", "Memory")
    for minute in range(1, minutes + 1):
        began, count = time.perf_counter(), 60 * RATE
        answered = safety.stream(count) / count
        rate = count / (time.perf_counter() - began)
        pages = int(Path(f"/proc/{process_id}/statm").read_text().split()[1])
        memory = pages * os.sysconf("SC_PAGE_SIZE") / 2**20
        print_row(minute, f"{rate:.0f}", percent(answered, 2), f"{memory:.1f} MiB")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--blocks", type=int, default=10, help=f"of {BLOCK} round trips each")
    parser.add_argument("--minutes", type=int, default=1, help="of endurance")
    parser.add_argument("--odometry", action="store_true", help="Odometry in and Twist out")
    options = parser.parse_args()
    path = certificate_file(options.folder, "pendulum")
    certificate, messages = Certificate.load(path), AS_A_BASE if options.odometry else {}
    problem = certificate.problem
    (source,) = StateTopic(problem.state_names, messages.get("state_sources", [])).sources
    kind = TYPES[messages.get("command_type", "array")]
    commands = kind(problem.input_names, messages.get("command_fields", []))
    traffic = hostile_traffic(certificate, source, commands)
    # While the relay has its turn, stop commands would load the machine and pass for answers.
    parameters = {"certificate": path, "state_timeout": 3600, **messages}
    relay_program = [sys.executable, str(Path(__file__).with_name("node_relay.py"))]
    programs = [
        [*relay_program, *["--odometry"] * options.odometry, "--ros-args", "-r", "__ns:=/relay"],
        node_command("safety_filter", parameters, ["__ns:=/filter"]),
    ]
    with private_domain() as variables, contextlib.ExitStack() as stack:
        os.environ.update(variables, ROS_LOG_DIR=stack.enter_context(tempfile.TemporaryDirectory()))
        processes = [
            stack.enter_context(running(command, {}, stderr=subprocess.DEVNULL))
            for command in programs
        ]
        rclpy.init(args=[])
        stack.callback(rclpy.try_shutdown)
        node = rclpy.create_node("probe")
        relay, safety = (
            Probe(node, name, source, commands, traffic) for name in ("/relay", "/filter")
        )
        relay.connect()
        safety.connect()
        compare(relay, safety, options.blocks)
        if options.minutes:
            endure(safety, processes[1].pid, options.minutes)


if __name__ == "__main__":
    main()
