"""An arm's problem and the node's parameters, from its joints and the user's figures."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.core.problem.bodies import Bodies
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.reading.archive import packed
from uis_cbf_ros.reading.arm_sections import body_arrays
from uis_cbf_ros.reading.messages import quote, shorten, suggest
from uis_cbf_ros.reading.problem import Problem
from uis_cbf_ros.robots import files
from uis_cbf_ros.robots.joint import COMMANDED, Joint

BODIES = "bodies.npz"
LAGS = {"velocity": 0.05, "position": 0.1}  # seconds; a joint's controller is seldom slower
# Of position, speed and tracking. A 12-bit encoder resolves 0.0015 rad, and a hobby servo sags.
ANGULAR_ERRORS, LINEAR_ERRORS = (0.002, 0.02, 0.02), (0.0005, 0.005, 0.002)
ERROR_NAMES = "position_error", "speed_error", "tracking_error"
HEADROOM = 1.5  # times the greatest speed: its bounds are limits, and no command should meet them
TURNS = 16  # that an endless joint may make each way, if it takes positions
SILENT_PERIODS, SHORTEST_SILENCE = 4, 0.1  # after which a nominal command is stale; in seconds
_COMMENTS = {
    "name": "An arm, in radians, metres and seconds.",
    "states": "Each joint's position q and, with velocity commands, its speed v.",
    "periodic": "These joints have no limits.",
    "drives": "Each speed exceeds its command by at most the share gain_error. Beyond that, it\n"
    "brakes with at least `acceleration`, and settles with a time constant of at most `lag`.",
    "servos": "Each joint stays between where it is and its targets, within tracking_error,\n"
    "as long as they keep max_speed and acceleration. It trails them by about `lag`.",
    "sensor_error": "How far each measured state can be from the true one.",
    "timing": "The longest gap between two measurements, and from one until its command acts.",
    "bodies": "The links and the scene as convex hulls, for these joints in this order.",
}
_PARAMETER_COMMENTS = {
    "command_type": "A Float64MultiArray with one number for each of those joints, in that order.\n"
    "joint_state and joint_trajectory go by name, and pass a gripper's command through.\n"
    "If nominal_command has another type than command, add nominal_type.",
    "frame": "The root link, in whose frame RViz is shown the cover and the scene.",
    "keep_direction": "With true, all joints slow down together, so that the tool keeps its path.",
    "command_timeout": "Seconds without a nominal command until the arm is brought to rest.",
}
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
    commands: str = "velocity"
    gain_error: float = 0.05
    tracking_error: float | None = None
    angular_errors: Sequence[float] = ANGULAR_ERRORS  # for those of the three that are None
    linear_errors: Sequence[float] = LINEAR_ERRORS

    def errors(self, joint: Joint) -> list[float]:
        """Of its position, its speed and its tracking."""
        given = [getattr(self, name) for name in ERROR_NAMES]
        usual = self.linear_errors if joint.kind == "prismatic" else self.angular_errors
        return [b if a is None else a for a, b in zip(given, usual, strict=True)]

    def error_at_rest(self, joint: Joint) -> float:
        position, _, tracking = self.errors(joint)
        return position + tracking * (self.commands == "position")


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
            cause = f"{quote(name)} is a {kinds[name]} joint, which takes no command"
            raise InputError(f"--joints: {cause}. Leave it out.")
    picked = [joints[list(kinds).index(name)] for name in dict.fromkeys(wanted)]
    if not 0 < len(picked) <= size_limits.INPUTS:
        raise InputError(
            f"{len(picked)} joints do not fit. Pick 1 to {size_limits.INPUTS} with --joints."
        )
    return picked


def write_arm(
    folder: Path,
    joints: Sequence[Joint],
    timing: Timing,
    options: ArmOptions,
    bodies: Bodies | None = None,
    root_link: str = "",
    parameters: Mapping[str, Any] | None = None,
) -> None:
    joints = completed(joints, options)
    if bodies:
        bodies = replace(bodies, joints=tuple(f"q_{label}" for label in _labels(joints)))
    sections = _plant(joints, timing, options)
    problem = files.document(sections | ({"bodies": BODIES} if bodies else {}), _COMMENTS)
    files.check_problem(problem, bodies)
    frame = {"frame": root_link} if root_link else {}
    settings = _parameters(joints, timing, options) | frame | dict(parameters or {})
    own = files.document(settings, _PARAMETER_COMMENTS)
    texts = {files.PROBLEM: problem, files.PARAMETERS: files.parameter_file(own, timing)}
    geometry = {BODIES: packed(folder / BODIES, body_arrays(bodies))} if bodies else {}
    files.write_new(folder, {**texts, **geometry})


def bare_problem(joints: Sequence[Joint], timing: Timing, options: ArmOptions) -> Problem:
    """Without the bodies."""
    return files.check_problem(
        files.document(_plant(completed(joints, options), timing, options), {})
    )


def unused_figures(joints: Sequence[Joint], options: ArmOptions) -> Iterator[str]:
    """A sentence or two on each figure of the files or the options that `write_arm` leaves out."""
    for note in dict.fromkeys(note for joint in joints for note in joint.notes):
        yield f"{note}. That concerns {_listed([j for j in joints if note in j.notes])}."
    joints = completed(joints, options)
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


def with_options(joint: Joint, options: ArmOptions) -> Joint:
    """With the options' speed and acceleration where those apply."""
    for limit, option in _STAND_INS.items():
        given = (
            getattr(options, option) if options.cap or math.isinf(getattr(joint, limit)) else None
        )
        joint = joint.slowed(limit, getattr(joint, f"{limit}_ceiling"), given)
    return joint


def completed(joints: Sequence[Joint], options: ArmOptions) -> list[Joint]:
    """As `with_options`, but each must then have both limits, and room to move."""
    joints = [with_options(joint, options) for joint in joints]
    for limit, option in _STAND_INS.items():
        if lacking := [joint for joint in joints if math.isinf(getattr(joint, limit))]:
            raise InputError(
                f"no {limit} is stated for {_listed(lacking)}. Give {_flag(option)}, or"
                " --limits with a joint_limits.yaml that has it, or pick others with --joints."
            )
    for joint in joints:
        _check_range(joint, options.error_at_rest(joint))
    return list(joints)


def _labels(joints: Sequence[Joint]) -> list[str]:
    labels = [re.sub(r"\W", "_", joint.name[-60:], flags=re.ASCII) for joint in joints]
    if len(set(labels)) == len(labels):
        return labels
    return [f"{place}_{label}" for place, label in enumerate(labels, 1)]


def _check_range(joint: Joint, error: float) -> None:
    span = f"the joint {quote(joint.name)} ranges over [{joint.lower:g}, {joint.upper:g}]"
    if math.isinf(joint.lower) != math.isinf(joint.upper):
        raise InputError(f"{span}. State both of its limits, or neither.")
    if not joint.upper - joint.lower > 4 * error:
        raise InputError(
            f"{span}, which leaves no room with a position error of {error:g}."
            " Correct its limits or --position-error, or pick others with --joints."
        )


def _plant(joints: Sequence[Joint], timing: Timing, options: ArmOptions) -> dict[str, Any]:
    keys = "states", "periodic", "inputs", "drives", "servos", "sensor_error"
    plant: dict[str, Any] = {key: [] if key == "periodic" else {} for key in keys}
    for joint, label in zip(joints, _labels(joints), strict=True):
        q, v, command = (f"{role}_{label}" for role in ("q", "v", "cmd"))
        plant["sensor_error"][q], speed_error, tracking_error = options.errors(joint)
        figures = {"acceleration": joint.acceleration, "lag": options.lag or LAGS[options.commands]}
        ends, is_endless = [joint.lower, joint.upper], math.isinf(joint.lower)
        if options.commands == "position":
            plant["states"][q] = ends = (
                [-TURNS * math.tau, TURNS * math.tau] if is_endless else ends
            )
            # A joint that starts beyond its limits must be held there, and not pulled in at once.
            plant["inputs"][command] = [math.floor(ends[0] - 7), math.ceil(ends[1] + 7)]
            figures = {"max_speed": joint.speed, **figures, "tracking_error": tracking_error}
            plant["servos"][command] = {"position": q, **figures}
            continue
        fastest = float(
            f"{HEADROOM * (1 + options.gain_error) * joint.speed + 3 * speed_error:.3g}"
        )
        plant["states"] |= {q: ["-pi", "pi"] if is_endless else ends, v: [-fastest, fastest]}
        plant["periodic"] += [q] * is_endless
        plant["inputs"][command], plant["sensor_error"][v] = (
            [-joint.speed, joint.speed],
            speed_error,
        )
        figures["gain_error"] = options.gain_error
        plant["drives"][command] = {"speed": v, "position": q, **figures}
    plant["timing"] = {"period": timing.period, "delay": timing.delay}
    return {"name": "arm", **{key: value for key, value in plant.items() if value}}


def _parameters(joints: Sequence[Joint], timing: Timing, options: ArmOptions) -> dict[str, Any]:
    fields = ("position",) if options.commands == "position" else ("position", "velocity")
    return {
        "state_sources": [f"{joint.name}/{field}" for joint in joints for field in fields],
        "command_type": "array",
        "keep_direction": options.keep_direction,
        "command_timeout": round(max(SILENT_PERIODS * timing.period, SHORTEST_SILENCE), 3),
    }
