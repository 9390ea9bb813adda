"""An arm that takes joint velocities. Each joint is a plant of its own, and is proven alone."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.reading.messages import quote, shorten, suggest
from uis_cbf_ros.robots import files
from uis_cbf_ros.robots.drive import MOST_BOOST, Drive, default_lag
from uis_cbf_ros.robots.files import number, quoted
from uis_cbf_ros.robots.joint import COMMANDED, Joint

LAG = 0.05  # seconds; a joint's servo is seldom slower
ANGULAR_ERRORS = 0.002, 0.02  # of position and speed; a 12-bit encoder resolves 0.0015 rad
LINEAR_ERRORS = 0.0005, 0.005
# A joint's limit, and the option that stands in for it.
_STAND_INS = {"acceleration": "acceleration", "speed": "max_speed"}


@dataclass(frozen=True)
class ArmOptions:
    """`acceleration` and `max_speed` serve the joints whose files state none; with `cap`, all."""

    acceleration: float | None = None
    max_speed: float | None = None
    lag: float | None = None
    position_error: float | None = None
    speed_error: float | None = None
    keep_direction: bool = False
    cap: bool = False


@dataclass(frozen=True)
class _Axis:
    joint: Joint
    label: str  # stands for the joint in the problem's names
    drive: Drive
    position_error: float

    @property
    def is_endless(self) -> bool:
        return math.isinf(self.joint.lower)

    @property
    def positions(self) -> str:
        """Even an endless joint needs them: by its speed alone, any steady turn would be rest."""
        if self.is_endless:
            return "[-pi, pi]"
        return f"[{number(self.joint.lower)}, {number(self.joint.upper)}]"


def pick_joints(joints: Sequence[Joint], names: Sequence[str] | None) -> list[Joint]:
    """The named joints, or all that take a command; in the order of the names, if any."""
    kinds = {joint.name: joint.kind for joint in joints}
    commanded = [name for name, kind in kinds.items() if kind in COMMANDED]
    if not commanded:
        raise InputError(f"the URDF has no joint that takes a command ({', '.join(COMMANDED)}).")
    wanted = [part for name in names or commanded for part in _split(name, kinds)]
    for name in wanted:
        if name not in kinds:
            raise InputError(f"--joints: the URDF has no {quote(name)}. {suggest(name, commanded)}")
        if name not in commanded:
            cause = f"{quote(name)} is a {kinds[name]} joint, which takes no velocity command"
            raise InputError(f"--joints: {cause}. Leave it out.")
    picked = [joints[list(kinds).index(name)] for name in dict.fromkeys(wanted)]
    if not 0 < len(picked) <= size_limits.INPUTS:
        raise InputError(
            f"{len(picked)} joints do not fit. Pick 1 to {size_limits.INPUTS} with --joints."
        )
    return picked


def write_arm(folder: Path, joints: Sequence[Joint], timing: Timing, options: ArmOptions) -> None:
    joints = _completed(joints, options)
    axes = [_axis(*pair, options) for pair in zip(joints, _labels(joints), strict=True)]
    problem = _plant(axes) + files.timing_section(timing)
    files.check_problem(problem)
    parameters = files.parameter_file(_parameters(axes, options.keep_direction), timing)
    files.write_new(folder, {files.PROBLEM: problem, files.PARAMETERS: parameters})


def unused_figures(joints: Sequence[Joint], options: ArmOptions) -> Iterator[str]:
    """A sentence or two on each figure of the files or the options that `write_arm` leaves out."""
    for note in dict.fromkeys(note for joint in joints for note in joint.notes):
        yield f"{note}. That concerns {_listed([j for j in joints if note in j.notes])}."
    joints = _completed(joints, options)
    for limit, option in _STAND_INS.items():
        if (given := getattr(options, option)) is None:
            continue
        ignored = f"{_flag(option)} {given:g} has no effect on"
        if higher := [joint for joint in joints if getattr(joint, limit) > given]:
            names = _listed(higher, limit)
            yield f"{ignored} {names}: the files state more. Add --cap to lower that to {given:g}."
        if lower := [joint for joint in joints if getattr(joint, limit) < given]:
            names = _listed(lower, limit)
            yield f"{ignored} {names}: the files state less. To allow more, change it there."
    if smooth := [joint for joint in joints if math.isfinite(joint.jerk)]:
        seconds = max(joint.acceleration / joint.jerk for joint in smooth)
        yield (
            f"The jerk limits of {_listed(smooth)} are not modelled. If the controller keeps them,"
            f" --delay must include the {seconds:.3g} s that the acceleration takes to build up."
        )


def _listed(joints: Sequence[Joint], limit: str | None = None) -> str:
    names = (quote(j.name) + (f" ({getattr(j, limit):g})" if limit else "") for j in joints)
    return shorten(", ".join(names), 400)


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _split(text: str, known: dict[str, str]) -> list[str]:
    return [text] if text in known else list(filter(None, re.split(r"[,\s]+", text)))


def _completed(joints: Sequence[Joint], options: ArmOptions) -> list[Joint]:
    def filled(joint: Joint, limit: str, given: float | None) -> Joint:
        is_wanted = options.cap or math.isinf(getattr(joint, limit))
        return joint.slowed(limit, getattr(joint, f"{limit}_ceiling"), given if is_wanted else None)

    for limit, option in _STAND_INS.items():
        joints = [filled(joint, limit, getattr(options, option)) for joint in joints]
        if lacking := [joint for joint in joints if math.isinf(getattr(joint, limit))]:
            raise InputError(
                f"no {limit} is stated for {_listed(lacking)}. Give {_flag(option)}, or"
                " --limits with a joint_limits.yaml that has it, or pick others with --joints."
            )
    return list(joints)


def _labels(joints: Sequence[Joint]) -> list[str]:
    labels = [re.sub(r"\W", "_", joint.name[-60:], flags=re.ASCII) for joint in joints]
    if len(set(labels)) == len(labels):
        return labels
    return [f"{place}_{label}" for place, label in enumerate(labels, 1)]


def _axis(joint: Joint, label: str, options: ArmOptions) -> _Axis:
    position, speed = LINEAR_ERRORS if joint.kind == "prismatic" else ANGULAR_ERRORS
    position = position if options.position_error is None else options.position_error
    speed = speed if options.speed_error is None else options.speed_error
    span = f"the joint {quote(joint.name)} ranges over [{joint.lower:g}, {joint.upper:g}]"
    if math.isinf(joint.lower) != math.isinf(joint.upper):
        raise InputError(f"{span}. State both of its limits, or neither.")
    if not joint.upper - joint.lower > 4 * position:
        raise InputError(
            f"{span}, which leaves no room with a position error of {position:g}."
            " Correct its limits or --position-error, or pick others with --joints."
        )
    lag = options.lag or default_lag(LAG, joint.speed, joint.acceleration)
    return _Axis(
        joint, label, Drive(-joint.speed, joint.speed, joint.acceleration, lag, speed), position
    )


def _plant(axes: Sequence[_Axis]) -> str:
    states, inputs, boosts, rates, errors = [], [], [], [], []
    for axis in axes:
        q, v, command, boost = (f"{role}_{axis.label}" for role in ("q", "v", "cmd", "boost"))
        states.append(f"{q}: {axis.positions}")
        rates.append(f"{q}: {v}")
        errors.append(f"{q}: {number(axis.drive.travel_error(axis.position_error))}")
        states.append(f"{v}: {axis.drive.speeds}")
        inputs.append(f"{command}: {axis.drive.commands}")
        boosts.append(f"{boost}: [1, {MOST_BOOST}]")
        rates.append(f"{v}: {axis.drive.rate(v, command, boost)}")
        errors.append(f"{v}: {number(axis.drive.error)}")
    endless = ", ".join(f"q_{axis.label}" for axis in axes if axis.is_endless)
    periodic = f"\n# These joints have no limits.\nperiodic: [{endless}]" if endless else ""
    return f"""\
# An arm with velocity commands, in radians, metres and seconds.
name: arm
# Each joint's position q and speed v.
states:{_block(states)}{periodic}
inputs:{_block(inputs)}
# Each speed ramps to its command and settles with a lag, up to {MOST_BOOST} times as fast.
disturbances:{_block(boosts)}
dynamics:{_block(rates)}
# These include how far a driver with no lag at all gets ahead of these dynamics.
sensor_error:{_block(errors)}
"""


def _parameters(axes: Sequence[_Axis], keep_direction: bool) -> str:
    sources = [
        f"- {quoted(f'{axis.joint.name}/{field}')}"
        for axis in axes
        for field in ("position", "velocity")
    ]
    return f"""\
state_sources:{_block(sources)}
# A Float64MultiArray with one velocity for each of those joints, in that order.
command_type: array
# With true, all joints slow down together when one must, so that the tool keeps its path.
keep_direction: {str(keep_direction).lower()}
"""


def _block(lines: Sequence[str]) -> str:
    return "".join(f"\n  {line}" for line in lines)
