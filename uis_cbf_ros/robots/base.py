"""A mobile base that takes `linear.x` and `angular.z`, and reports `Odometry`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.footprint import Footprint
from uis_cbf_ros.core.problem.scanning import Scanning
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.reading.map_file import read_grid
from uis_cbf_ros.robots import files
from uis_cbf_ros.robots.drive import MOST_BOOST, Drive, default_lag
from uis_cbf_ros.robots.files import number, quoted

LAG = 0.1  # seconds; a wheel's speed loop is seldom slower
SPARE_ERRORS = 4  # a command passes if its tube is clear even after the errors have changed sides
ODOMETRY_ERRORS: dict[str, Any] = {"position_error": 0.01, "heading_error": 0.01}  # in `memory`
START_CLEARANCE = 0.05  # metres; with the errors added, a standing robot's tube fits in it
UNBOUNDED = np.array([[-10.0, 10.0]] * 2)


@dataclass(frozen=True)
class Laser:
    range_error: float = Scanning.range_error
    thinnest: float = Scanning.thinnest
    obstacle_speed: float = Scanning.obstacle_speed


@dataclass(frozen=True)
class Base:
    """In metres, radians and seconds. The default errors are those of a well localized robot."""

    max_speed: float
    max_turn: float
    acceleration: float
    turn_acceleration: float
    radius: float | None = None
    footprint: Footprint | None = None
    max_reverse: float | None = None
    lag: float | None = None
    position_error: float = 0.03
    heading_error: float = 0.02
    speed_error: float = 0.02
    turn_error: float = 0.03

    @property
    def forward(self) -> Drive:
        reverse = self.max_speed if self.max_reverse is None else self.max_reverse
        lag = self.lag or default_lag(LAG, self.max_speed, self.acceleration)
        return Drive(
            -reverse, self.max_speed, self.acceleration, lag, self.speed_error, SPARE_ERRORS
        )

    @property
    def turn(self) -> Drive:
        lag = self.lag or default_lag(LAG, self.max_turn, self.turn_acceleration)
        return Drive(
            -self.max_turn,
            self.max_turn,
            self.turn_acceleration,
            lag,
            self.turn_error,
            SPARE_ERRORS,
        )


def write_base(
    folder: Path,
    base: Base,
    timing: Timing,
    maps: Sequence[Path],
    *,
    stamped: bool = False,
    laser: Laser | None = None,
) -> None:
    paths = [os.path.realpath(path.parent) + os.sep + path.name for path in maps]
    plant = _plant(base, _common_extent(maps) if maps else None) + files.timing_section(timing)
    plant += _footprint_section(base) + (
        _scan_section(base, timing, laser, bool(maps)) if laser else ""
    )
    files.check_problem(plant + _map_section(base, paths))
    relative = [_as_seen_from(os.path.realpath(folder), path) for path in paths]
    texts = {
        files.PROBLEM: plant + _map_section(base, relative),
        files.PARAMETERS: files.parameter_file(
            _parameters(stamped, bool(maps), bool(laser)), timing
        ),
    }
    files.write_new(folder, texts)


def _as_seen_from(folder: str, path: str) -> str:
    """Relative within one tree, which may then move as a whole."""
    return path if os.path.commonpath([folder, path]) == os.sep else os.path.relpath(path, folder)


def _common_extent(maps: Sequence[Path]) -> Array:
    extents = np.array([read_grid(path).extent for path in maps])
    low, high = extents[..., 0].max(0), extents[..., 1].min(0)
    if (low >= high).any():
        raise InputError("the maps have no part in common. Give a map and its own keep-out masks.")
    return np.column_stack([low, high]).round(9)


def _plant(base: Base, extent: Array | None) -> str:
    remark = "  # without a map, these are no walls: it may drive any distance" * (extent is None)
    (left, right), (bottom, top) = (
        map(number, row) for row in (UNBOUNDED if extent is None else extent)
    )
    forward, turn = base.forward, base.turn
    position = number(forward.travel_error(base.position_error))
    return f"""\
# A mobile base with velocity commands, in metres, radians and seconds.
name: base
states:
  x: [{left}, {right}]{remark}
  y: [{bottom}, {top}]
  yaw: [-pi, pi]
  v: {forward.speeds}
  w: {turn.speeds}
periodic: [yaw]
inputs:
  v_cmd: {forward.commands}  # linear.x
  w_cmd: {turn.commands}  # angular.z
# Each speed ramps to its command and settles with a lag, up to {MOST_BOOST} times as fast.
disturbances:
  v_boost: [1, {MOST_BOOST}]
  w_boost: [1, {MOST_BOOST}]
dynamics:
  x: v*cos(yaw)
  y: v*sin(yaw)
  yaw: w
  v: {forward.rate("v", "v_cmd", "v_boost")}
  w: {turn.rate("w", "w_cmd", "w_boost")}
# These include how far a driver with no lag at all gets ahead of these dynamics.
sensor_error:
  x: {position}
  y: {position}
  yaw: {number(turn.travel_error(base.heading_error))}
  v: {number(forward.error)}
  w: {number(turn.error)}
"""


def _map_section(base: Base, paths: Sequence[str]) -> str:
    if not paths:
        return ""
    names = ", ".join(map(quoted, paths))
    return f"""\
# The robot touches no occupied or unknown cell. Grey 205 counts as unknown.
map:
  file: {names if len(paths) == 1 else f"[{names}]"}
  position: {"[x, y, yaw]" if base.footprint else "[x, y]"}
{_radius_line(base)}"""


def _scan_section(base: Base, timing: Timing, laser: Laser, has_map: bool) -> str:
    odometry = replace(base, **ODOMETRY_ERRORS) if has_map else base
    position = base.forward.travel_error(odometry.position_error)
    heading = base.turn.travel_error(odometry.heading_error)
    way, swing = (
        3 * (error + drive.error * (timing.age + drive.lag))
        for error, drive in ((position, base.forward), (heading, base.turn))
    )
    reach = base.footprint.radius if base.footprint else 0.0
    clearance = round(START_CLEARANCE + way + reach * swing, 2)
    own_errors = f"  odometry_error: [{number(position)}, {number(heading)}]  # m and rad\n"
    return f"""\
# The robot can always stop within space that its laser has seen to be free.
scan:
  pose: [x, y, yaw]
{_radius_line(base)}{own_errors * has_map}\
  range_error: {number(laser.range_error)}
  thinnest: {number(laser.thinnest)}  # a thinner obstacle may slip between two beams
  obstacle_speed: {number(laser.obstacle_speed)}
  start_clearance: {number(clearance)}  # taken to be free around the robot, where it starts
"""


def _radius_line(base: Base) -> str:
    return "" if base.radius is None else f"  radius: {number(base.radius)}\n"


def _footprint_section(base: Base) -> str:
    corners = base.footprint.vertices if base.footprint else ()
    text = ", ".join(f"[{number(x)}, {number(y)}]" for x, y in corners)
    return f"footprint: [{text}]\n" if corners else ""


def _parameters(stamped: bool, has_map: bool, has_scan: bool) -> str:
    frame = """\
# The map's frame. If the odometry has another, the topic `pose` places the robot on the map.
frame: map
"""
    scan = """\
# The scanner's x, y and yaw on the robot. Needed unless scans come in the odometry's child frame.
# scan_pose: [0.0, 0.0, 0.0]
# Beams that hit the robot itself: from and to, in the scan's own angles, for each sector.
# scan_mask: [2.9, -2.9]
# Seconds without a usable scan until the robot brakes.
scan_timeout: 0.5
"""
    return f"""\
state_sources: [odom/x, odom/y, odom/yaw, odom/linear.x, odom/angular.z]
{frame * has_map}{scan * has_scan}\
# twist for Twist, or twist_stamped for TwistStamped, on both command topics.
command_type: {"twist_stamped" if stamped else "twist"}
command_fields: [linear.x, angular.z]
"""
