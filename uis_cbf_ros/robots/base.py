"""A mobile base that takes a twist, and reports `Odometry`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.footprint import Footprint
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.reading.map_file import read_grid
from uis_cbf_ros.reading.problem import Problem
from uis_cbf_ros.robots import files
from uis_cbf_ros.robots.laser import DRIFT, NOISE, LaserFigures, scan_section

HEADROOM = 1.5  # times the greatest speed: its bounds are limits, and no command should meet them
UNBOUNDED = np.array([[-10.0, 10.0]] * 2)

_COMMENTS = {
    "name": "A mobile base with velocity commands, in metres, radians and seconds.",
    "states": "With a laser alone, the bounds of x and y are no walls: it may drive any distance.",
    "drives": "Each speed exceeds its command by at most the share gain_error. Beyond that, it\n"
    "brakes with at least `acceleration`, and settles with a time constant of at most `lag`.",
    "base": "drift: the odometry's error in m for each m driven, and in rad for each m or rad.",
    "sensor_error": "How far each measured state can be from the true one.",
    "timing": "The longest gap between two measurements, and from one until its command acts.",
    "map": "The robot touches no occupied or unknown cell. Grey 205 counts as unknown.",
    "scan": "The robot can always stop within space that its laser has seen to be free.\n"
    "An obstacle under `thinnest` may slip between two beams. Where the robot starts,\n"
    "start_clearance around it is taken to be free.",
}
_DRIVE_COMMENTS = {
    "diff": {"inputs": "linear.x and angular.z"},
    "omni": {"inputs": "linear.x, linear.y and angular.z"},
    "ackermann": {
        "inputs": "linear.x and angular.z, of the middle of the rear axle",
        "drives": _COMMENTS["drives"] + "\nThe steering may be as slow as it likes. Its gain_error"
        " is its play, as a share of full lock.",
    },
}
_PARAMETER_COMMENTS = {
    "frame": "The map's frame. If the odometry has another, tf or `pose` places the robot.",
    "scan_timeout": "Seconds without a usable scan until the robot brakes.",
    "scan_pose": "The scanner's x, y and yaw on the robot. It is needed only without tf.",
    "scan_sweep": "The order in which the beams leave; with _before, the sweep ends at its stamp.",
    "scan_delay": "Seconds by which the scans' stamps are late.",
    "scan_mask": "Beams that hit the robot: from and to, in the scan's angles, for each sector.",
    "command_type": "twist for Twist, or twist_stamped for TwistStamped, as the driver takes it.\n"
    "If nominal_command has the other type, add nominal_type.",
}


@dataclass(frozen=True)
class Base:
    """In metres, radians and seconds. The default errors are those of a well localized robot."""

    max_speed: float
    max_turn: float
    acceleration: float
    turn_acceleration: float | None = None  # a car needs none
    radius: float | None = None
    footprint: Footprint | None = None
    max_reverse: float | None = None
    lag: float = 0.1  # a wheel's speed loop is seldom slower
    gain_error: float = 0.05
    drift: Sequence[float] = DRIFT
    position_error: float = 0.03
    heading_error: float = 0.02
    speed_error: float = 0.02
    turn_error: float = 0.03
    drive: str = "diff"
    max_sideways: float | None = None
    min_radius: float | None = None
    shared_motors: bool = False

    def __post_init__(self) -> None:
        for drive, option, value in (
            ("omni", "--max-sideways", self.max_sideways),
            ("ackermann", "--min-radius", self.min_radius),
        ):
            if self.drive == drive and value is None:
                raise InputError(f"--drive {drive} needs {option}. Add it.")
            if self.drive != drive and value is not None:
                raise InputError(f"{option} is only for --drive {drive}. Add that, or remove it.")
        if self.shared_motors and self.drive != "diff":
            raise InputError("--shared-motors is only for --drive diff. Remove it.")
        if self.turn_acceleration is None and self.drive != "ackermann":
            raise InputError("nothing says how quickly a turn ends. Give --turn-acceleration.")


class _Axis(NamedTuple):
    speed: str  # the state's name
    field: str  # of the twist
    commands: list[float]
    fastest: float
    error: float
    brakes: dict[str, Any]


def write_base(
    folder: Path,
    base: Base,
    timing: Timing,
    maps: Sequence[Path],
    *,
    stamped: bool = False,
    laser: LaserFigures | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> None:
    paths = [os.path.realpath(path.parent) + os.sep + path.name for path in maps]
    problem = _robot(base, timing, _common_extent(maps) if maps else UNBOUNDED)
    if laser:
        odometry = replace(base, **NOISE) if maps else base  # else the errors are the localizer's
        noise = odometry.position_error, odometry.heading_error
        problem["scan"] = scan_section(laser, base.radius, noise, (base.drift[0], base.drift[1]))
    files.check_problem(files.document(problem | _map_section(base, paths), {}))
    problem |= _map_section(base, [_as_seen_from(os.path.realpath(folder), path) for path in paths])
    comments = _COMMENTS | _DRIVE_COMMENTS[base.drive] | ({"states": ""} if maps else {})
    if base.shared_motors:
        comments["base"] += "\nshared_motors: each wheel ramps by itself, so v and w may wait."
    settings = _parameters(base, stamped, bool(maps), bool(laser)) | dict(parameters or {})
    texts = {
        files.PROBLEM: files.document(problem, comments),
        files.PARAMETERS: files.parameter_file(
            files.document(settings, _PARAMETER_COMMENTS), timing
        ),
    }
    files.write_new(folder, texts)


def bare_problem(base: Base, timing: Timing) -> Problem:
    """The robot alone, with no map and no scan."""
    return Problem.parse(files.document(_robot(base, timing, UNBOUNDED), {}))


def _as_seen_from(folder: str, path: str) -> str:
    """Relative within one tree, which may then move as a whole."""
    return path if os.path.commonpath([folder, path]) == os.sep else os.path.relpath(path, folder)


def _common_extent(maps: Sequence[Path]) -> Array:
    extents = np.array([read_grid(path).extent for path in maps])
    low, high = extents[..., 0].max(0), extents[..., 1].min(0)
    if (low >= high).any():
        raise InputError("the maps have no part in common. Give a map and its own keep-out masks.")
    return np.column_stack([low, high]).round(9)


def _axes(base: Base) -> list[_Axis]:
    reverse = base.max_speed if base.max_reverse is None else base.max_reverse
    fastest, turns = max(base.max_speed, reverse), [-base.max_turn, base.max_turn]
    brakes: dict[str, Any] = {"acceleration": base.acceleration, "lag": base.lag}
    ahead = _Axis("v", "linear.x", [0 - reverse, base.max_speed], fastest, base.speed_error, brakes)
    brakes = brakes | {"acceleration": base.turn_acceleration}
    turn = _Axis("w", "angular.z", turns, base.max_turn, base.turn_error, brakes)
    if base.min_radius:
        fastest *= (1 + base.gain_error) / base.min_radius
        return [ahead, turn._replace(fastest=fastest, brakes={})]
    if top := base.max_sideways:
        left = ahead._replace(speed="vy", field="linear.y", commands=[-top, top], fastest=top)
        return [ahead._replace(speed="vx"), left, turn]
    return [ahead, turn]


def _robot(base: Base, timing: Timing, extent: Array) -> dict[str, Any]:
    (x, y), axes = extent.tolist(), _axes(base)
    states = {"x": x, "y": y, "yaw": ["-pi", "pi"]}
    for axis in axes:
        bound = float(f"{HEADROOM * (1 + base.gain_error) * axis.fastest + 2 * axis.error:.3g}")
        states[axis.speed] = [-bound, bound]
    return {
        "name": "base",
        "states": states,
        "periodic": ["yaw"],
        "inputs": {f"{axis.speed}_cmd": axis.commands for axis in axes},
        "drives": {
            f"{axis.speed}_cmd": {"speed": axis.speed, **axis.brakes, "gain_error": base.gain_error}
            for axis in axes
        },
        "base": {
            "pose": ["x", "y", "yaw"],
            "drift": list(base.drift),
            **({"drive": base.drive} if base.drive != "diff" else {}),
            **({"min_radius": base.min_radius} if base.min_radius else {}),
            **({"shared_motors": True} if base.shared_motors else {}),
        },
        "sensor_error": {
            "x": base.position_error,
            "y": base.position_error,
            "yaw": base.heading_error,
            **{axis.speed: axis.error for axis in axes},
        },
        "timing": {"period": timing.period, "delay": timing.delay},
        **({"footprint": list(map(list, base.footprint.vertices))} if base.footprint else {}),
    }


def _map_section(base: Base, paths: Sequence[str]) -> dict[str, Any]:
    body = (
        {"position": ["x", "y", "yaw"]}
        if base.footprint
        else {"position": ["x", "y"], "radius": base.radius}
    )
    return {"map": {"file": paths[0] if len(paths) == 1 else list(paths), **body}} if paths else {}


def _parameters(base: Base, stamped: bool, has_map: bool, has_scan: bool) -> dict[str, Any]:
    fields = [axis.field for axis in _axes(base)]
    return {
        "state_sources": [f"odom/{field}" for field in ("x", "y", "yaw", *fields)],
        **({"frame": "map"} if has_map else {}),
        **({"scan_timeout": 0.5} if has_scan else {}),
        "command_type": "twist_stamped" if stamped else "twist",
        "command_fields": fields,
    }
