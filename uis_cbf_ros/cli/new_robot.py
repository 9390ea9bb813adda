"""`uis-cbf new`: writes a robot's files, and says what to do with them."""

import os
import shlex
from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

from uis_cbf_ros.cli.terminal import say
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.footprint import Footprint
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.reading.body import footprint_of, points_in
from uis_cbf_ros.robots import files
from uis_cbf_ros.robots.base import Base, write_base
from uis_cbf_ros.robots.laser import NOISE, LaserFigures

# The place of nav2's collision monitor.
_BASE_TOPICS = "-r nominal_command:=cmd_vel_smoothed -r command:=cmd_vel"


def new_base(options: Namespace) -> None:
    figures, laser = given_figures(options, Base), given_figures(options, LaserFigures)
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
    say_next(options.output, "base.npz", _BASE_TOPICS + " -r pose:=amcl_pose" * bool(options.map))


def _footprint(text: str) -> Footprint:
    try:
        return footprint_of(points_in(text))
    except ValueError as error:
        raise InputError(f"--footprint: {error}") from None


def given_figures(options: Namespace, figures: Any) -> dict[str, Any]:
    values = {field.name: getattr(options, field.name) for field in fields(figures)}
    return {name: value for name, value in values.items() if value is not None}


def say_next(folder: Path, certificate: str, topics: str) -> None:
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
