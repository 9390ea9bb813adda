"""A laser's scan as a caller gives it, checked, and placed in the odometry's frame."""

import cmath
import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array

MOST_BEAMS = 8192
FARTHEST_POSE = 1e8  # metres; beyond it, rounding would eat into the margins
WIDEST_SWEEP = 1.1 * math.tau  # some drivers overlap their ends
WIDEST_SEAM = 3  # beams' spacings from the last beam to the first, for a scan that sees all round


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


class Pose(NamedTuple):
    x: float
    y: float
    yaw: float

    @property
    def place(self) -> complex:
        return complex(self.x, self.y)

    def outward(self, points: Any) -> Any:
        """From this pose's own frame. Points are complex numbers, x + iy."""
        return self.place + points * cmath.rect(1, self.yaw)

    def inward(self, points: Any) -> Any:
        return (points - self.place) * cmath.rect(1, -self.yaw)

    def turn_to(self, other: "Pose") -> float:
        return math.remainder(other.yaw - self.yaw, math.tau)


class Sweep(NamedTuple):
    """The scanner moves steadily by `shift`, about `origin`, and its beams turn steadily."""

    ranges: Array  # as they came
    masked: Array
    nearest: float  # range_min
    farthest: float  # range_max
    sees_all_round: bool
    pose: Pose  # the robot's, at the last beam
    origin: complex
    shift: complex
    first: float  # the direction of the first beam
    increment: float
    smear: float = 0.0  # how far from that steady motion a beam may have left,
    twist: float = 0.0  # and how far from its direction
    slip: tuple[float, float] = (0.0, 0.0)  # metres and radians more, from one beam to the next
    seam: tuple[float, float] = (0.0, 0.0)  # and from the last to the first

    @property
    def fan(self) -> "Fan":
        return Fan(self.origin, self.shift, self.first, self.increment, len(self.ranges))


class Fan(NamedTuple):
    """What kernels need of a sweep."""

    origin: complex
    shift: complex
    first: float
    increment: float
    size: int


def read_poses(given: ArrayLike, name: str) -> list[Pose]:
    try:
        poses = np.asarray(given, float)
    except (TypeError, ValueError, OverflowError):
        poses = np.zeros(0)
    if poses.shape[-1:] != (3,) or not poses.size or not np.isfinite(poses).all():
        raise ValueError(f"{name} is three finite numbers (x, y, yaw), not {given!s}")
    return [Pose(*pose) for pose in poses.reshape(-1, 3).tolist()]


def read_time(time: float | None) -> float | None:
    if time is None:
        return None
    try:
        seconds = float(time)
    except (TypeError, ValueError, OverflowError):
        seconds = math.nan
    if not math.isfinite(seconds):
        raise ValueError(f"a time is a finite number of seconds, not {time!s}")
    return seconds


def check_size(count: int) -> None:
    if not 2 <= count <= MOST_BEAMS:
        limit = f"it has {count} beams, but the limits are 2 and {MOST_BEAMS}"
        raise UnusableScanError(limit if count else "it is empty")


def read_sweep(
    scan: LaserScan,
    poses: Sequence[Pose],
    mount: Pose,
    mask: Sequence[Sequence[float]],
    in_order: bool = True,
) -> Sweep:
    """`poses` are evenly spaced in time: from the first beam to the last, if `in_order`.

    Otherwise the sweep ran either way round, over any half or more of that time.
    """
    if not all(np.shape(sector) == (2,) and np.isfinite(sector).all() for sector in mask):
        raise ValueError(f"a mask is pairs of finite angles (start, end), not {mask!s}")
    check_size(count := len(scan.ranges))
    first, increment = float(scan.angle_min), float(scan.angle_increment)
    if not (abs(first) < 1e3 and 1e-9 < abs(increment) * (count - 1) <= WIDEST_SWEEP):
        raise UnusableScanError(
            f"{count} beams from {first:g} rad, {increment:g} rad apart, are no sweep of one turn"
        )
    nearest, farthest = float(scan.range_min), float(scan.range_max)
    if not 0 <= nearest < farthest:
        raise UnusableScanError(f"its range_min is {nearest:g}, and its range_max {farthest:g}")
    if max(abs(pose.place) for pose in poses) > FARTHEST_POSE:
        raise UnusableScanError(f"the robot is over {FARTHEST_POSE:g} m from the origin")
    ranges, masked = np.array(scan.ranges, float).reshape(count), np.zeros(count, bool)
    for start, end in mask:
        width = end - start if end >= start else (end - start) % math.tau
        masked |= (first - start + increment * np.arange(count)) % math.tau <= width
    first += math.remainder(poses[0].yaw, math.tau) + math.remainder(mount.yaw, math.tau)
    all_round = abs(increment) * (count - 1 + WIDEST_SEAM) >= math.tau
    aim = poses[0].outward(mount.place), 0j, first, increment
    still = Sweep(ranges, masked, nearest, farthest, all_round, poses[-1], *aim)
    return _in_motion(still, poses, mount, in_order) if len(poses) > 1 else still


def _in_motion(still: Sweep, poses: Sequence[Pose], mount: Pose, in_order: bool) -> Sweep:
    places = [pose.outward(mount.place) for pose in poses]
    turns = [0.0, *accumulate(a.turn_to(b) for a, b in pairwise(poses))]
    spans, gaps = len(poses) - 1, len(still.ranges) - 1
    origin, moved, heading = (places[0] + places[-1]) / 2, places[-1] - places[0], turns[-1] / 2
    shift, turn = (moved, turns[-1]) if in_order else (0j, 0.0)
    smear = max(abs(at - origin - shift * (k / spans - 0.5)) for k, at in enumerate(places))
    twist = max(abs(at - heading - turn * (k / spans - 0.5)) for k, at in enumerate(turns))
    step = max(abs(b - a) for a, b in pairwise(places))
    spin = max(abs(b - a - turn / spans) for a, b in pairwise(turns))
    first, increment = still.first + heading - turn / 2, still.increment + turn / gaps
    if not increment / still.increment > 0.1:
        raise UnusableScanError("the robot turned about as far as its beams did")
    # Only motion across the seam widens it.
    aside = [((at - origin) * cmath.rect(1, -first)).imag for at in places]
    seam = max(aside) - min(aside) + 2 * smear * twist, 0.0 if in_order else 2 * twist
    slip = step * spans / gaps, spin * spans / gaps
    return Sweep(*still[:6], origin, shift, first, increment, smear, twist, slip, seam)
