"""Mistakes in how topics are connected, which ROS 2 itself passes over in silence."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.nodes.common.command_topic import TYPES
from uis_cbf_ros.nodes.common.host import Peer
from uis_cbf_ros.nodes.common.ros_host import RosHost
from uis_cbf_ros.nodes.filter.loop import FilterLoop

_TOPICS_AT_ONCE = 4


def refuse_shared_topics(node: Any, sends: bool) -> None:
    """Before the topics are made: with two types on one of them, that would be a traceback."""
    names = ("command", "nominal_command", "state", "joint_states", "odom", "pose", "scan")
    owners: dict[str, str] = {}
    for name in names if sends else names[1:]:
        topic = node.resolve_topic_name(name)
        if owners.get(topic) in names[:2]:
            raise InputError(
                f"{owners[topic]} and {name} would both be {topic}; "
                "remap command, nominal_command and the state to three different topics"
            )
        owners[topic] = name


class Wiring:
    """Asking about a topic's peers is slow, so the topics take turns.

    `output` is the topic of the commands, and empty if none are sent.
    """

    def __init__(self, host: RosHost, loop: FilterLoop, output: str, output_type: str) -> None:
        self._host, self._loop, self._output, self._output_type = host, loop, output, output_type
        self._wrong_types: dict[str, list[str]] = {}
        self._due: list[tuple[str, str]] = []

    def faults(self) -> Iterator[str]:
        host, output, nominals = self._host, self._output, self._loop.nominal.inbox.topic
        if output and host.node.count_publishers(output) > 1:
            yield (
                f"{output} has another publisher, whose commands are not filtered; "
                f"remap it to {nominals}"
            )
        for source, inbox in self._loop.states.inboxes.items():
            if source.has_rival(host.node.count_publishers(inbox.topic)):
                yield f"{inbox.topic} has a second publisher of the state; keep one"
        self._due = self._due or [(inbox.topic, inbox.message_type) for inbox in host.inboxes]
        for topic, ours in self._due[:_TOPICS_AT_ONCE]:
            peers, remedy = host.publishers(topic), "nominal_type" if topic == nominals else ""
            self._wrong_types[topic] = list(_other_types(topic, ours, "publisher", peers, remedy))
        del self._due[:_TOPICS_AT_ONCE]
        yield from chain(*self._wrong_types.values())
        peers = host.subscribers(output) if output else []
        yield from _other_types(output, self._output_type, "subscriber", peers, "command_type")


def _other_types(
    topic: str, ours: str, role: str, peers: list[Peer], parameter: str
) -> Iterator[str]:
    remedies = {kind.message_type: name for name, kind in TYPES.items()}
    for theirs in sorted({peer.message_type for peer in peers} - {ours}):
        text = f"{topic} has a {role} of the type {theirs}, but the filter's is {ours}"
        has_remedy = parameter and theirs in remedies
        yield text + (f"; {parameter} {remedies[theirs]} has that type" if has_remedy else "")
