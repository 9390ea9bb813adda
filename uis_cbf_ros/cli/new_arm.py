"""`uis-cbf new arm`: writes an arm's files, and says what they guard."""

import math
import textwrap
from argparse import Namespace
from collections.abc import Iterator, Sequence

from uis_cbf_ros.cli.new_robot import given_figures, require_without_bag, say_next
from uis_cbf_ros.cli.terminal import complain, say
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.bodies import LONGEST
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.reading.messages import printable, quote, suggest
from uis_cbf_ros.robots.arm import (
    BODIES,
    TURNS,
    ArmOptions,
    completed,
    pick_joints,
    unused_figures,
    write_arm,
)
from uis_cbf_ros.robots.collisions import DISABLED, POSES, Collisions, read_collisions
from uis_cbf_ros.robots.document import Document, figure
from uis_cbf_ros.robots.joint import Joint
from uis_cbf_ros.robots.joint_limits import narrow_joints
from uis_cbf_ros.robots.urdf import read_joints

FEW_POSES = 0.1  # a free share below this suggests a mistake


def new_arm(options: Namespace) -> None:
    require_without_bag(options, [])
    _refuse_idle_options(options)
    urdf = Document(options.urdf, options.package_path)
    joints = read_joints(urdf)
    for path in options.limits:
        joints, strangers = narrow_joints(joints, path)
        for name in strangers:
            _warn(f"{path}: {quote(name)} is not in the URDF; it is unused.")
    fixed = _fixed(options.fixed, joints)
    picked = pick_joints(
        [j for j in joints if options.joints or j.name not in fixed], options.joints
    )
    if both := [joint.name for joint in picked if joint.name in fixed]:
        raise InputError(f"{quote(both[0])} is in both --joints and --fixed. Keep it in one.")
    joints = picked if options.given_order else sorted(picked, key=joints.index)
    is_reordered, measured, collisions = joints != picked, None, None
    if options.bag:
        from uis_cbf_ros.cli.from_bag import measure_arm

        measured, joints, arm = measure_arm(options, joints)
        _refuse_idle_options(options)
    else:
        arm = ArmOptions(**given_figures(options, ArmOptions))
    if options.collisions:
        ranges = {joint.name: (joint.lower, joint.upper) for joint in completed(joints, arm)}
        errors = list(map(arm.error_at_rest, joints))
        collisions = read_collisions(
            urdf, ranges, errors, fixed, options.srdf, options.scene, _warn
        )
    timing = Timing(options.period, options.delay)
    bodies, root = (collisions.bodies, collisions.root) if collisions else (None, "")
    parameters = measured.parameters if measured else None
    write_arm(options.output, joints, timing, arm, bodies, root, parameters)
    if measured:
        measured.report(options)
    for sentence in unused_figures(joints, arm):
        _warn(sentence)
    if is_reordered:
        complain(
            "The order of --joints has no effect, and the URDF's is another. If the controller has"
            " yours, the filter would guard the wrong joints: add --given-order."
        )
    for line in [
        *_on_commands(options, joints, arm),
        *(_on_bodies(collisions) if collisions else ()),
    ]:
        say(printable(line))
    topic = measured.command_topic if measured else f"forward_{arm.commands}_controller/commands"
    say_next(options, "arm.npz", {"command": topic}, measured)


def _refuse_idle_options(options: Namespace) -> None:
    takes_positions = options.commands == "position"
    is_open = bool(options.bag and not options.commands)  # until the recording has been read
    for name, has_effect, remedy in (
        ("given_order", options.joints, "Add --joints, in the controller's order"),
        ("cap", options.max_speed or options.acceleration, "Add --max-speed or --acceleration"),
        ("tracking_error", takes_positions or is_open, "Add --commands position"),
        ("gain_error", not takes_positions, "It is for velocity commands: leave it out"),
        *((name, options.collisions, "Add --collisions") for name in ("srdf", "scene", "fixed")),
    ):
        if getattr(options, name) and not has_effect:
            raise InputError(f"--{name.replace('_', '-')} has no effect. {remedy}.")


def _fixed(words: Sequence[str], joints: Sequence[Joint]) -> dict[str, float]:
    movable, fixed = {j.name: j for j in joints if j.kind != "fixed"}, dict[str, float]()
    for word in words:
        name, _, text = word.rpartition("=")
        if not (name and abs(value := figure(text)) <= LONGEST):
            raise InputError(f"--fixed: found {quote(word)}. Write JOINT=VALUE, in rad or m.")
        if name not in movable:
            cause = f"the URDF has no {quote(name)} that moves"
            raise InputError(f"--fixed: {cause}. {suggest(name, movable)}")
        if fixed.setdefault(name, value) != value:
            raise InputError(f"--fixed: {quote(name)} has two values. Keep one.")
        if not (joint := movable[name]).lower - 1e-6 <= value <= joint.upper + 1e-6:
            _warn(f"--fixed: {quote(word)} is outside [{joint.lower:g}, {joint.upper:g}].")
    return fixed


def _on_commands(options: Namespace, joints: Sequence[Joint], arm: ArmOptions) -> Iterator[str]:
    names = ", ".join(joint.name for joint in joints)
    order = "the given" if options.given_order else "the URDF's"
    kind = "positions" if arm.commands == "position" else "velocities"
    yield f"A command has {len(joints)} {kind}, in {order} order: {names}."
    if not options.joints:
        yield "If your controller takes fewer, such as none for a gripper, pick them with --joints."
        yield "If it has another order, list them in that order, and add --given-order."
    if not options.keep_direction:
        yield "Each joint is slowed alone. --keep-direction slows all, to keep the tool's path."
    if kind == "positions" and any(math.isinf(joint.lower) for joint in joints):
        yield f"An endless joint may make {TURNS} turns each way. Its position must not wrap."


def _on_bodies(found: Collisions) -> Iterator[str]:
    bodies, worst = found.bodies, max(found.excesses, key=found.excesses.__getitem__)
    yield (
        f"{BODIES} covers {len(bodies.names)} bodies with {len(bodies.hulls) - 1} convex hulls,"
        f" and checks {len(bodies.pairs)} pairs. The cover adds up to about"
        f" {1000 * found.excesses[worst]:.1f} mm, on {worst}."
    )
    if found.swept:
        names = ", ".join(found.swept)
        yield f"Not filtered, so counted over the whole range: {names}. --fixed narrows that."
    for reason, pairs in found.left_out.items():
        listed = "" if reason == DISABLED else ": " + ", ".join(map("/".join, pairs))
        line = f"Not checked, as {reason} ({len(pairs)}){listed}."
        yield from textwrap.wrap(line, 100, subsequent_indent="  ", break_long_words=False)
    share = f"{found.free_share:.0%} of {POSES} random poses are free"
    yield share + (f"; {found.most_blocking} rule out the most." if found.free_share < 1 else ".")
    if found.free_share < FEW_POSES:
        _warn(f"Only {share}. Check the scene, or list {found.most_blocking} in an SRDF.")


def _warn(message: str) -> None:
    complain(printable(message))
