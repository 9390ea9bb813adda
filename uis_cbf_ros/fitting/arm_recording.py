"""What a bag holds of an arm: its joints' states, and the commands to them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.fitting.traces import Trace, usable_rows
from uis_cbf_ros.reading.bags.arm_commands import is_plan
from uis_cbf_ros.reading.bags.bag import Bag, Progress, Topic
from uis_cbf_ros.reading.bags.decoding import CONTROLLER_STATE, TRAJECTORY
from uis_cbf_ros.reading.bags.timeline import in_robot_time
from uis_cbf_ros.reading.messages import quote, shorten
from uis_cbf_ros.robots.joint import Joint

COMMAND_TYPES = {
    "std_msgs/msg/Float64MultiArray": "array",
    "sensor_msgs/msg/JointState": "joint_state",
    TRAJECTORY: "joint_trajectory",
    CONTROLLER_STATE: "joint_trajectory",
}
_KINDS = "position", "velocity"
_SAMPLING = 0.1  # s, for matching commands with joints
_CLEARLY = 0.5  # of the mismatch, for another order or kind of commands to be believed


@dataclass(frozen=True)
class ArmRecording:
    """`traces` are of `joints`, in their order. For position commands they hold the targets."""

    joints: list[Joint]
    kind: str  # of the commands: position or velocity
    traces: list[Trace]
    is_reference: bool  # whether the targets are a trajectory controller's own


def read_arm(
    bag: Bag,
    topics: tuple[Topic, Topic],
    joints: Sequence[Joint],
    kind: str | None,
    are_picked: bool,
    progress: Progress,
) -> ArmRecording:
    """Unless the user has picked `joints`, those that no command names are left out."""
    state, commander = topics
    names, is_reference = [joint.name for joint in joints], commander.type == CONTROLLER_STATE
    if is_reference and kind == "velocity":
        raise InputError(
            f"{commander.name} shows how the arm follows positions. Leave out --commands velocity,"
            " or record the velocity commands that the arm obeys."
        )
    states, commands, start = [], [], math.nan
    for topic, time, message in in_robot_time(bag, state.name, commander.name, (), progress):
        start = time if math.isnan(start) else start
        if topic == state.name:
            states.append(
                _by_name(time - start, names, message.name, message.position, message.velocity)
            )
        else:
            commands.append(_command(time - start, names, message, commander.name))
    seen, sent = np.array(states), np.array(commands)
    if commander.type.endswith("Array"):  # of any width, and of either kind
        sent = sent[:, : 1 + len(names)][:, [0, *2 * list(range(1, 1 + len(names)))]]
    is_sent = np.isfinite(sent[:, 1:]).reshape(len(sent), 2, -1).any(0)
    is_seen = np.isfinite(seen[:, 1:]).reshape(len(seen), 2, -1).any(0)
    if commander.type.endswith("Array"):
        width = int(is_sent[0].sum())
        kind = _check_array(commander.name, names, seen, sent[:, : 1 + width], kind)
    used = [k for k in range(len(names)) if are_picked or is_sent[:, k].any()]
    for what, is_there in ((commander.name, is_sent.any(0)), (state.name, is_seen[0])):
        if lacking := [names[k] for k in used or range(len(names)) if not is_there[k]]:
            raise InputError(
                f"{what} has nothing of the joint {quote(lacking[0])}. Pick the joints that it has"
                " with --joints, or name another topic with --state-topic or --command-topic."
            )
    kind = kind or ("position" if is_sent[0, used].all() else "velocity")
    if not is_sent[_KINDS.index(kind), used].all():
        raise InputError(f"the commands on {commander.name} have no {kind}. Check --commands.")
    if kind == "velocity" and not is_seen[1, used].all():
        raise InputError(
            f"{state.name} has no velocities, which the filter needs with velocity commands."
        )
    positions, velocities = 1 + np.array(used), 1 + len(names) + np.array(used)
    columns = [0, *positions, *(velocities if kind == "velocity" else ())]
    own = [0, *(positions if kind == "position" else velocities)]
    # A message for other joints, such as a gripper's, is no fault.
    seen, sent = (t[np.isfinite(t[:, 1:]).any(1)] for t in (seen[:, columns], sent[:, own]))
    seen, sent = usable_rows(bag, state.name, list(seen), commander.name, list(sent))
    picked = [joints[k] for k in used]
    traces = [_trace(joint, k, len(used), seen, sent, kind) for k, joint in enumerate(picked)]
    if all(np.ptp(trace.travel) < max(10 * trace.noise, 1e-3) for trace in traces):
        raise InputError(
            "the arm does not move in this recording. Record it as each joint moves and stops."
        )
    return ArmRecording(picked, kind, traces, is_reference)


def _by_name(time: float, wanted: Sequence[str], names: Sequence[str], *parts: Array) -> Array:
    """The time, the positions and the velocities. What the message lacks is NaN."""
    row = np.full(1 + 2 * len(wanted), math.nan)
    row[0] = time
    for offset, values in zip((1, 1 + len(wanted)), parts, strict=True):
        if len(values) == len(names):
            found = dict(zip(names, values.tolist(), strict=True))
            row[offset : offset + len(wanted)] = [found.get(name, math.nan) for name in wanted]
    return row


def _command(time: float, names: Sequence[str], message: Any, topic: str) -> Array:
    if hasattr(message, "data"):
        if len(message.data) > len(names):
            raise InputError(
                f"{topic} has {len(message.data)} numbers, for only {len(names)} joints."
                " List all of the controller's joints with --joints."
            )
        return _by_name(time, names, names[: len(message.data)], message.data, np.zeros(0))
    if not hasattr(message, "points"):
        return _by_name(time, names, message.name, message.position, message.velocity)
    if is_plan(message):
        raise InputError(
            f"{topic} has whole trajectories, which do not show the target of each cycle. Record"
            f" again, with the controller's reference: {topic.rpartition('/')[0]}/controller_state"
            " (or, where it has none, its topic `state`) and the joint states."
        )
    parts = [(p.positions, p.velocities) for p in message.points] or [(np.zeros(0),) * 2]
    return _by_name(time, names, message.joint_names, *parts[0])


def _check_array(
    topic: str, names: Sequence[str], seen: Array, sent: Array, kind: str | None
) -> str:
    """The commands' kind. An array has no names, so the motion must confirm its order."""
    costs = {each: _mismatches(seen, sent, len(names), each) for each in _KINDS}
    orders = {each: linear_sum_assignment(cost)[1] for each, cost in costs.items()}
    totals = {each: np.trace(costs[each][:, orders[each]]) for each in _KINDS}
    likely = min(_KINDS, key=totals.__getitem__)
    if kind and totals[likely] < _CLEARLY * totals[kind]:
        raise InputError(
            f"the arm follows {topic} as {likely} commands, and not as --commands {kind} says."
            " Leave that out, or record the controller that the filter will command."
        )
    kind = kind or likely
    cost, order = costs[kind], orders[kind]
    is_swapped = (cost[range(len(order)), order] < _CLEARLY * cost.diagonal() - 0.1).any()
    if len(order) < len(names) or is_swapped:
        listed = shorten(" ".join(names[k] for k in order), 600)
        raise InputError(
            f"the {len(order)} numbers of {topic} are not for these {len(names)} joints in this"
            f" order. Check the controller's list; by the motion: --joints {listed} --given-order"
        )
    return kind


def _mismatches(seen: Array, sent: Array, count: int, kind: str) -> Array:
    """(numbers, joints): from 0 where a joint follows that number, to about 1 where it does not."""
    times = np.arange(sent[0, 0], seen[-1, 0], _SAMPLING)
    motions = np.zeros((count, max(len(times) - 1, 0)))
    for motion, positions in zip(motions, seen[:, 1 : 1 + count].T, strict=True):
        if (is_known := np.isfinite(positions)).any():
            sampled = np.interp(times, seen[is_known, 0], positions[is_known])
            motion[:] = (
                sampled[1:] if kind == "position" else np.diff(np.unwrap(sampled)) / _SAMPLING
            )
    commands = np.nan_to_num(sent[np.searchsorted(sent[:, 0], times[:-1], "right") - 1, 1:].T)
    apart = abs(commands[:, None] - motions).sum(2)
    ranges = [abs(each - each[:, :1]).sum(1) for each in (commands, motions)]
    return np.minimum(apart / (ranges[0][:, None] + ranges[1] + 0.01 * len(times) + 1e-9), 1.0)


def _trace(joint: Joint, index: int, count: int, seen: Array, sent: Array, kind: str) -> Trace:
    positions, nothing = seen[:, 1 + index], np.zeros(len(seen))
    if kind == "velocity" and math.isinf(joint.lower) and joint.kind != "prismatic":
        positions = np.unwrap(positions)
    return Trace(
        joint.name,
        "m" if joint.kind == "prismatic" else "rad",
        seen[:, 0],
        positions,
        nothing,
        seen[:, 1 + count + index] if kind == "velocity" else nothing,
        sent[:, 0],
        sent[:, 1 + index],
    )
