"""`uis-cbf new`: writes a robot's files, and says what to do with them."""

import os
import shlex
from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

from uis_cbf_ros.cli.terminal import complain, say
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.footprint import Footprint
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.reading.body import footprint_of, points_in
from uis_cbf_ros.reading.messages import printable, quote
from uis_cbf_ros.robots import files
from uis_cbf_ros.robots.arm import ArmOptions, pick_joints, unused_figures, write_arm
from uis_cbf_ros.robots.base import Base, write_base
from uis_cbf_ros.robots.joint_limits import narrow_joints
from uis_cbf_ros.robots.laser import NOISE, LaserFigures
from uis_cbf_ros.robots.urdf import read_joints

# The place of nav2's collision monitor.
_BASE_TOPICS = "-r nominal_command:=cmd_vel_smoothed -r command:=cmd_vel"
_ARM_TOPICS = "-r command:=forward_velocity_controller/commands"


def new_base(options: Namespace) -> None:
    figures, laser = _given(options, Base), _given(options, LaserFigures)
    if not (options.map or options.scan):
        raise InputError("nothing says where the obstacles are. Give --map, --scan, or both.")
    if laser and not options.scan:
        raise InputError(f"--{next(iter(laser)).replace('_', '-')} has no effect. Add --scan.")
    if ("radius" in figures) == ("footprint" in figures):
        raise InputError("give the robot's shape by one of --radius and --footprint.")
    if "footprint" in figures:
        figures["footprint"] = _footprint(options.footprint)
    base = Base(**({} if options.map else NOISE) | figures)
    timing, scan = (
        Timing(options.period, options.delay),
        LaserFigures(**laser) if options.scan else None,
    )
    write_base(options.output, base, timing, options.map, stamped=options.stamped, laser=scan)
    if options.map:
        say(
            "Unknown cells count as blocked, and so do greys near 205, whatever the thresholds say."
        )
    if scan:
        say(f"Put the scanner's place on the robot into {files.PARAMETERS}, as scan_pose.")
        if scan.no_return[0] != "none":
            say(
                f"A reading of {' or '.join(scan.no_return)} counts as open space. A sector that is"
                " blind from the start and reads so cannot be told from that: put it into"
                " scan_mask, or give --no-return none."
            )
    _say_next(options.output, "base.npz", _BASE_TOPICS + " -r pose:=amcl_pose" * bool(options.map))


def _footprint(text: str) -> Footprint:
    try:
        return footprint_of(points_in(text))
    except ValueError as error:
        raise InputError(f"--footprint: {error}") from None


def new_arm(options: Namespace) -> None:
    if options.given_order and not options.joints:
        raise InputError("--given-order has no effect. Add --joints, in the controller's order.")
    if options.cap and not (options.max_speed or options.acceleration):
        raise InputError("--cap has no effect. Add --max-speed or --acceleration.")
    joints = read_joints(options.urdf)
    for path in options.limits:
        joints, strangers = narrow_joints(joints, path)
        for name in strangers:
            complain(printable(f"{path}: {quote(name)} is not in the URDF; it is unused."))
    picked = pick_joints(joints, options.joints)
    joints = picked if options.given_order else sorted(picked, key=joints.index)
    arm = ArmOptions(**_given(options, ArmOptions))
    write_arm(options.output, joints, Timing(options.period, options.delay), arm)
    for sentence in unused_figures(joints, arm):
        complain(printable(sentence))
    if joints != picked:
        complain(
            "The order of --joints has no effect, and the URDF's is another. If the controller has"
            " yours, the filter would guard the wrong joints: add --given-order."
        )
    names = printable(", ".join(joint.name for joint in joints))
    order = "the given" if options.given_order else "the URDF's"
    say(f"A command has {len(joints)} velocities, in {order} order: {names}.")
    if not options.joints:
        say("If your controller takes fewer, such as none for a gripper, pick them with --joints.")
        say("If it has another order, list them in that order, and add --given-order.")
    if not options.keep_direction:
        say("Each joint is slowed alone. --keep-direction slows all, to keep the tool's path.")
    _say_next(options.output, "arm.npz", _ARM_TOPICS)


def _given(options: Namespace, figures: Any) -> dict[str, Any]:
    values = {field.name: getattr(options, field.name) for field in fields(figures)}
    return {name: value for name, value in values.items() if value is not None}


def _say_next(folder: Path, certificate: str, topics: str) -> None:
    start = f".{os.sep}" if str(folder).startswith("-") else ""
    problem, parameters = (
        shlex.quote(f"{start}{folder / name}") for name in (files.PROBLEM, files.PARAMETERS)
    )
    say(
        f"Wrote {problem} and {parameters}. Next, with your own topics after -r:\n\n"
        f"  uis-cbf synthesize {problem} -o {certificate}\n"
        f"  ros2 run uis_cbf_ros safety_filter --ros-args -p certificate:={certificate}"
        f" --params-file {parameters} \\\n    {topics}"
    )
