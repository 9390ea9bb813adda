"""Feeds a recording to the node's loop, and calls its timers as the node would."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from uis_cbf_ros import Certificate
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.nodes.common.clock import ROUNDING, Instant
from uis_cbf_ros.nodes.common.faults import FaultKind
from uis_cbf_ros.nodes.common.parameters import Parameters
from uis_cbf_ros.nodes.common.state_topic import StateTopic
from uis_cbf_ros.nodes.filter.loop import CHORE_INTERVAL, FilterLoop
from uis_cbf_ros.nodes.filter.settings import read_settings
from uis_cbf_ros.nodes.filter.steps import Step
from uis_cbf_ros.nodes.filter.tally import Tally
from uis_cbf_ros.nodes.filter.verdicts import Verdict
from uis_cbf_ros.nodes.filter.watching import WatchingLoop
from uis_cbf_ros.nodes.replay.host import BagHost
from uis_cbf_ros.nodes.replay.parameters import read_parameter_file, usual_parameters
from uis_cbf_ros.nodes.replay.topics import NamedTopics, command_topic, other_topic, state_topic
from uis_cbf_ros.reading.bags.bag import Bag, Record, Topic
from uis_cbf_ros.reading.bags.timeline import in_robot_time
from uis_cbf_ros.reading.messages import quote, suggest

_OF_EVERY_NODE = "use_sim_time", "start_type_description_service", "qos_overrides."
_LONGEST_SILENCE = 60.0  # seconds without any message, of which more are skipped


class Replay(NamedTuple):
    tally: Tally
    verdicts: list[Verdict]
    topics: list[str]
    position: list[int]  # the states x and y, if it drives about


class _Nowhere:
    """An `Output`. The loop's tally and verdicts have all that a replay needs."""

    def send(self, command: Array, now: Instant, is_stop: bool) -> None: ...

    def report(self, fault: FaultKind, text: str) -> None: ...

    def note_step(self, step: Step) -> None: ...

    def note_pause(self, status: str, reason: str) -> None: ...


def replay(
    certificate: Certificate,
    bag: Bag,
    parameter_file: Path | None,
    named: NamedTopics,
    progress: Callable[[float], None] | None = None,
) -> Replay:
    problem = certificate.problem
    given, own = read_parameter_file(parameter_file) if parameter_file else ({}, set())
    values = given if "state_sources" in given else usual_parameters(problem) | given
    values["certificate"] = problem.name
    if named.scans:
        values["scan_topics"] = list(named.scans)
    host = BagHost(bag, values)
    first = StateTopic.from_parameters(Parameters(host), problem.state_names).sources[0]
    state = state_topic(bag, first.message_type, first.topic, named.state)
    command, values["nominal_type"] = command_topic(
        bag, _command_types(problem, values), named.command, state
    )
    settings = read_settings(Parameters(host), certificate)
    for name in sorted(own - set(host.declared)):
        if not name.startswith(_OF_EVERY_NODE):
            advice = suggest(name, host.declared)
            raise InputError(f"{parameter_file}: the node has no parameter {quote(name)}. {advice}")
    for remark in settings.remarks:
        host.log.warning(remark)

    def find(message_type: str, name: str) -> Topic | None:
        chosen = {first.topic: state, "nominal_command": command}.get(name)
        return chosen or other_topic(bag, message_type, name, named, state)

    host.find, verdicts = find, list[Verdict]()
    loop = WatchingLoop(host, settings, _Nowhere(), verdicts.append)
    topics = list(host.inboxes)
    if (problem.map or problem.scan) and (moving := find("tf2_msgs/msg/TFMessage", "/tf")):
        topics.append(moving.name)  # the loop subscribes once it needs it
    others = set(topics) - {state.name, command.name}
    _play(in_robot_time(bag, state.name, command.name, others, progress), state, host, loop)
    if not verdicts:
        raise InputError(f"{bag.path} is too short: it needs two states on {state.name}.")
    odometry = settings.states.odometry
    position = [odometry.index_of(axis) for axis in "xy"] if odometry else []
    known = [index for index in position if index is not None]
    return Replay(loop.tally, verdicts, list(host.inboxes), known if len(known) == 2 else [])


def _command_types(problem: Problem, parameters: dict[str, Any]) -> list[str]:
    if parameters.get("command_fields"):
        return ["twist", "twist_stamped"]
    scalar = ["scalar"] if len(problem.input_names) == 1 else []
    return ["array", *(["joint_state", "joint_trajectory"] if problem.joint_positions else scalar)]


def _play(records: Iterable[Record], state: Topic, host: BagHost, loop: FilterLoop) -> None:
    """From the first state to the last. Time starts at the first."""
    start, next_chores, states_left = None, 0.0, state.count

    def turn_at(seconds: float) -> None:
        seconds = max(seconds, host.time.steady)
        host.time = Instant(seconds, (start or 0.0) + seconds, simulated=False)
        loop.turn()

    for topic, time, message in records:
        if start is None and topic == state.name:
            start = time
        if start is None or not states_left:
            host.deliver(topic, message)
            continue
        states_left -= topic == state.name
        next_chores = max(next_chores, time - start - _LONGEST_SILENCE)
        while (due := min(next_chores, _braking_time(loop))) < time - start:
            turn_at(due)
            if due == next_chores:
                loop.do_chores()
                next_chores += CHORE_INTERVAL
        if host.deliver(topic, message):
            turn_at(time - start)


def _braking_time(loop: FilterLoop) -> float:
    return loop.now.steady + max(loop.seconds_to_braking(), 0.0) + ROUNDING
