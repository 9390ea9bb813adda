"""`uis-cbf new`: writes a robot's files, and says what to do with them."""

import os
import shlex
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from uis_cbf_ros.cli.terminal import say
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.footprint import Footprint
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.reading.body import footprint_of, points_in
from uis_cbf_ros.robots import files
from uis_cbf_ros.robots.base import Base, write_base
from uis_cbf_ros.robots.laser import NOISE, LaserFigures

if TYPE_CHECKING:
    from uis_cbf_ros.cli.from_bag import Measured

_TOPIC_OPTIONS = "state_topic", "command_topic", "scan_topic"


def new_base(options: Namespace) -> None:
    turning = [] if options.drive == "ackermann" else ["turn_acceleration"]
    require_without_bag(options, ["max_speed", "max_turn", "acceleration", *turning])
    options.scan |= bool(options.bag and not options.map)
    if not (options.map or options.scan):
        raise InputError("nothing says where the obstacles are. Give --map, --scan, or both.")
    idle = [*given_figures(options, LaserFigures), *["scan_topic"] * bool(options.scan_topic)]
    if idle and not options.scan:
        raise InputError(f"{_flag(idle[0])} has no effect. Add --scan.")
    if (options.radius is None) == (options.footprint is None):
        raise InputError("give the robot's shape by one of --radius and --footprint.")
    if options.footprint is not None:
        options.footprint = _footprint(options.footprint)
    measured = None
    if options.bag:
        from uis_cbf_ros.cli.from_bag import measure_base

        measured = measure_base(options)
    base = Base(**({} if options.map else NOISE) | given_figures(options, Base))
    scan = LaserFigures(**given_figures(options, LaserFigures)) if options.scan else None
    write_base(
        options.output,
        base,
        Timing(options.period, options.delay),
        options.map,
        stamped=options.stamped,
        laser=scan,
        parameters=measured.parameters if measured else None,
    )
    if measured:
        measured.report(options)
    if options.map:
        say(
            "Unknown cells count as blocked, and so do greys near 205, whatever the thresholds say."
        )
    if scan and not measured:
        say(f"The scanner's place comes from tf. Without tf, set scan_pose in {files.PARAMETERS}.")
    if scan and scan.no_return[0] != "none":
        say(
            f"A reading of {' or '.join(scan.no_return)} counts as open space. A sector that is"
            " blind from the start and reads so cannot be told from that: put it into"
            " scan_mask, or give --no-return none."
        )
    if base.drive == "diff" and not (base.shared_motors or measured):
        say("If the motor controller ramps each wheel by itself, add --shared-motors.")
    # Every command of nav2 ends on cmd_vel, so the filter goes between that and the driver.
    usual = measured.command_topic if measured else "cmd_vel"
    say(f"The filter takes all that is sent to {usual}. Remap the driver to {usual}_safe.")
    say_next(options, "base.npz", {"nominal_command": usual, "command": f"{usual}_safe"}, measured)


def require_without_bag(options: Namespace, names: Sequence[str]) -> None:
    """The period and the delay, and these figures."""
    if options.bag:
        return
    if missing := [name for name in (*names, "period", "delay") if getattr(options, name) is None]:
        raise InputError(
            f"the following arguments are required: {', '.join(map(_flag, missing))}."
            " Give them, or a recording with --bag."
        )
    for name in _TOPIC_OPTIONS:
        if getattr(options, name, None):
            raise InputError(f"{_flag(name)} has no effect. Add --bag.")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _footprint(text: str) -> Footprint:
    try:
        return footprint_of(points_in(text))
    except ValueError as error:
        raise InputError(f"--footprint: {error}") from None


def given_figures(options: Namespace, figures: Any) -> dict[str, Any]:
    values = {field.name: getattr(options, field.name, None) for field in fields(figures)}
    return {name: value for name, value in values.items() if value is not None}


def say_next(
    options: Namespace, certificate: str, topics: Mapping[str, str], measured: "Measured | None"
) -> None:
    problem, parameters = (
        _as_argument(options.output / name) for name in (files.PROBLEM, files.PARAMETERS)
    )
    steps = [f"uis-cbf synthesize {problem} -o {certificate}"]
    if measured:
        topics = {**topics, **measured.remappings}
        named = [
            f" {_flag(name)} {shlex.quote(topic)}"
            for name in _TOPIC_OPTIONS[:2]
            if (topic := getattr(options, name))
        ]
        named += [f" --scan-topic {shlex.quote(t)}" for t in vars(options).get("scan_topic") or ()]
        bag = _as_argument(options.bag)
        steps.append(
            f"uis-cbf replay {certificate} {bag} --params-file {parameters}{''.join(named)}"
        )
    remappings = " ".join("-r " + shlex.quote(f"{name}:={topics[name]}") for name in topics)
    steps.append(
        f"ros2 run uis_cbf_ros safety_filter --ros-args -p certificate:={certificate}"
        f" --params-file {parameters} \\\n    {remappings}"
    )
    lines = "\n".join(f"  {step}" for step in steps)
    say(f"Wrote {problem} and {parameters}. Next, with your own topics after -r:\n\n{lines}")


def _as_argument(path: os.PathLike[str]) -> str:
    return shlex.quote(f".{os.sep}{path}" if str(path).startswith("-") else str(path))
