"""A mobile base that takes `linear.x` and `angular.z`, and reports `Odometry`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.model.errors import InputError
from uis_cbf_ros.model.reading.map_file import read_grid
from uis_cbf_ros.model.settings import Timing
from uis_cbf_ros.robots import files
from uis_cbf_ros.robots.drive import MOST_BOOST, Drive, default_lag
from uis_cbf_ros.robots.files import number, quoted

LAG = 0.1  # seconds; a wheel's speed loop is seldom slower


@dataclass(frozen=True)
class Base:
    """In metres, radians and seconds. The default errors are those of a well localized robot."""

    radius: float
    max_speed: float
    max_turn: float
    acceleration: float
    turn_acceleration: float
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
        return Drive(-reverse, self.max_speed, self.acceleration, lag, self.speed_error)

    @property
    def turn(self) -> Drive:
        lag = self.lag or default_lag(LAG, self.max_turn, self.turn_acceleration)
        return Drive(-self.max_turn, self.max_turn, self.turn_acceleration, lag, self.turn_error)


def write_base(
    folder: Path, base: Base, timing: Timing, maps: Sequence[Path], *, stamped: bool = False
) -> None:
    extent, paths = (
        _common_extent(maps),
        [os.path.realpath(p.parent) + os.sep + p.name for p in maps],
    )
    plant = _plant(base, extent) + files.timing_section(timing)
    files.check_problem(plant + _map_section(base, paths))
    relative = [_as_seen_from(os.path.realpath(folder), path) for path in paths]
    texts = {
        files.PROBLEM: plant + _map_section(base, relative),
        files.PARAMETERS: files.parameter_file(_parameters(stamped), timing),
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


def _plant(base: Base, extent: Array) -> str:
    (left, right), (bottom, top) = (map(number, bounds) for bounds in extent)
    forward, turn = base.forward, base.turn
    position = number(forward.travel_error(base.position_error))
    return f"""\
# A mobile base with velocity commands, in metres, radians and seconds.
name: base
states:
  x: [{left}, {right}]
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
    names = ", ".join(map(quoted, paths))
    return f"""\
# The disc touches no occupied or unknown cell. Grey 205 counts as unknown.
map:
  file: {names if len(paths) == 1 else f"[{names}]"}
  position: [x, y]
  radius: {number(base.radius)}
"""


def _parameters(stamped: bool) -> str:
    return f"""\
state_sources: [odom/x, odom/y, odom/yaw, odom/linear.x, odom/angular.z]
# The map's frame. If the odometry has another, the topic `pose` places the robot on the map.
frame: map
# twist for Twist, or twist_stamped for TwistStamped, on both command topics.
command_type: {"twist_stamped" if stamped else "twist"}
command_fields: [linear.x, angular.z]
"""
