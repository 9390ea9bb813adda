"""A laser's scan, as a caller gives it, and checked. Its special values are those of REP 117."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array

MOST_BEAMS = 8192
FARTHEST_POSE = 1e8  # metres; beyond it, rounding would eat into the margins
WIDEST_SWEEP = 1.1 * math.tau  # some drivers overlap their ends


class LaserScan(Protocol):
    """What is read of a `sensor_msgs/LaserScan`."""

    @property
    def ranges(self) -> Any: ...

    @property
    def angle_min(self) -> float: ...

    @property
    def angle_increment(self) -> float: ...

    @property
    def range_min(self) -> float: ...

    @property
    def range_max(self) -> float: ...


class UnusableScanError(ValueError):
    """The scan shows nothing that can be relied on."""


class Beams(NamedTuple):
    """A scan in the odometry's frame, as if all beams had left one place."""

    ranges: Array
    masked: Array  # marks
    x: float
    y: float
    first: float  # the direction of the first beam
    increment: float
    nearest: float  # the least and the greatest range that the scanner measures
    farthest: float
    smear: float  # how far from that place a beam may have left,
    twist: float  # and how far from its direction


class Pose(NamedTuple):
    x: float
    y: float
    yaw: float

    def distance_to(self, other: "Pose", lever: float) -> float:
        """The most that a point within `lever` of the origin moves."""
        turn = abs(math.remainder(other.yaw - self.yaw, math.tau))
        return math.hypot(other.x - self.x, other.y - self.y) + lever * turn


def read_poses(given: ArrayLike, name: str) -> list[Pose]:
    try:
        poses = np.asarray(given, float)
    except (TypeError, ValueError, OverflowError):
        poses = np.zeros(0)
    if poses.shape[-1:] != (3,) or not poses.size or not np.isfinite(poses).all():
        raise ValueError(f"{name} is three finite numbers (x, y, yaw), not {given!s}")
    return [Pose(*pose) for pose in poses.reshape(-1, 3).tolist()]


def read_mask(mask: Sequence[Sequence[float]]) -> Sequence[Sequence[float]]:
    if not all(np.shape(sector) == (2,) and np.isfinite(sector).all() for sector in mask):
        raise ValueError(f"a mask is pairs of finite angles (start, end), not {mask!s}")
    return mask


def check_size(count: int) -> None:
    if not 2 <= count <= MOST_BEAMS:
        limit = f"it has {count} beams, but the limits are 2 and {MOST_BEAMS}"
        raise UnusableScanError(limit if count else "it is empty")


def read_beams(
    scan: LaserScan, poses: Sequence[Pose], mount: Pose, mask: Sequence[Sequence[float]]
) -> Beams:
    """`poses` are the robot's, evenly spaced in time from the first beam to the last."""
    check_size(count := len(scan.ranges))
    first, increment = float(scan.angle_min), float(scan.angle_increment)
    if not (abs(first) < 1e3 and 1e-9 < abs(increment) * (count - 1) <= WIDEST_SWEEP):
        raise UnusableScanError(
            f"{count} beams from {first:g} rad, {increment:g} rad apart, are no sweep of one turn"
        )
    nearest, farthest = float(scan.range_min), float(scan.range_max)
    if not 0 <= nearest < farthest:
        raise UnusableScanError(f"its range_min is {nearest:g}, and its range_max {farthest:g}")
    if max(max(abs(pose.x), abs(pose.y)) for pose in poses) > FARTHEST_POSE:
        raise UnusableScanError(f"the robot is over {FARTHEST_POSE:g} m from the origin")
    ranges, masked = np.array(scan.ranges, float).reshape(count), np.zeros(count, bool)
    for start, end in mask:
        width = end - start if end >= start else (end - start) % math.tau
        masked |= (first - start + increment * np.arange(count)) % math.tau <= width
    if not ((ranges > 0) & ~masked).any():
        raise UnusableScanError("all of its beams are NaN, 0, too close or masked")
    x, y, yaw, turn, smear, twist = _sweep(poses, mount)
    aim = yaw + first, increment + turn / (count - 1)
    return Beams(ranges, masked, x, y, *aim, nearest, farthest, smear, twist)


def _sweep(poses: Sequence[Pose], mount: Pose) -> tuple[float, ...]:
    """The scanner's mean place, first heading and steady turn, and how far it strays from those."""
    places, turns = [], [0.0]
    for x, y, yaw in poses:
        cos, sin = math.cos(yaw), math.sin(yaw)
        places.append((x + cos * mount.x - sin * mount.y, y + sin * mount.x + cos * mount.y))
    for before, after in zip(poses, poses[1:], strict=False):
        turns.append(turns[-1] + math.remainder(after.yaw - before.yaw, math.tau))
    middle = (places[0][0] + places[-1][0]) / 2, (places[0][1] + places[-1][1]) / 2
    smear = max(math.dist(place, middle) for place in places)
    twist = max(abs(turn - turns[-1] * k / max(len(poses) - 1, 1)) for k, turn in enumerate(turns))
    heading = math.remainder(poses[0].yaw, math.tau) + math.remainder(mount.yaw, math.tau)
    return *middle, heading, turns[-1], smear, twist
