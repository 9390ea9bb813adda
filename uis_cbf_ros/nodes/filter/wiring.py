"""Mistakes in how topics are connected, which ROS 2 itself passes over in silence."""

from collections.abc import Iterator
from typing import Any

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.nodes.common.command_topic import TYPES
from uis_cbf_ros.nodes.common.inbox import Inbox
from uis_cbf_ros.nodes.common.state_reader import StateReader


def refuse_shared_topics(node: Any) -> None:
    """Before the topics are made: with two types on one of them, that would be a traceback."""
    names = ("command", "nominal_command", "state", "joint_states", "odom", "pose", "scan")
    owners: dict[str, str] = {}
    for name in names:
        topic = node.resolve_topic_name(name)
        if owners.get(topic) in names[:2]:
            raise InputError(
                f"{owners[topic]} and {name} would both be {topic}; "
                "remap command, nominal_command and the state to three different topics"
            )
        owners[topic] = name


def wiring_faults(
    node: Any, states: StateReader, nominals: Inbox, commands: Any, scans: list[Inbox]
) -> Iterator[str]:
    output = commands.topic_name
    if node.count_publishers(output) > 1:
        yield (
            f"{output} has another publisher, whose commands are not filtered; "
            f"remap it to {nominals.topic}"
        )
    for source, inbox in states.inboxes.items():
        if source.has_rival(node.count_publishers(inbox.topic)):
            yield f"{inbox.topic} has a second publisher of the state; keep one"
    poses = states.localisation.inboxes[:1] if states.localisation else []
    for inbox in (nominals, *states.inboxes.values(), *poses, *scans):
        publishers = node.get_publishers_info_by_topic(inbox.topic)
        remedy = "nominal_type or command_type" if inbox is nominals else ""
        yield from _other_types(inbox.topic, inbox.message_type, "publisher", publishers, remedy)
    subscribers = node.get_subscriptions_info_by_topic(output)
    yield from _other_types(output, commands.msg_type, "subscriber", subscribers, "command_type")


def _other_types(
    topic: str, ours: type, role: str, peers: list[Any], parameter: str
) -> Iterator[str]:
    remedies = {_name(kind.message_type): name for name, kind in TYPES.items()}
    for theirs in sorted({peer.topic_type for peer in peers} - {_name(ours)}):
        text = f"{topic} has a {role} of the type {theirs}, but the filter's is {_name(ours)}"
        has_remedy = parameter and theirs in remedies
        yield text + (f"; {parameter} {remedies[theirs]} has that type" if has_remedy else "")


def _name(message_type: type) -> str:
    return f"{message_type.__module__.partition('.')[0]}/msg/{message_type.__name__}"
