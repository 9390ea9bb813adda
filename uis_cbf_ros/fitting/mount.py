"""Where a scanner sits on the robot: by tf, and by how its scans move with the odometry."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.fitting.base_recording import BaseRecording, Scans
from uis_cbf_ros.reading.transforms import NoTransformError

BASELINE = 0.6  # s between the two scans of a pair
_LEAST_WAY, _LEAST_TURN = 0.06, 0.15  # m and rad within that time, for a pair to show anything
_PAIRS, _FEWEST_PAIRS, _POINTS = 16, 3, 80  # of each kind of motion; and of each scan
_FARTHEST, _MISS = 5.0, 0.12  # m: a point that is used, and one that counts as unmatched
_APART = 1000.0  # m between pairs, so that one tree holds them all
_CLEARLY = 1.15  # times the best mismatch, for a rival place to be ruled out


class Mount(NamedTuple):
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    is_upside_down: bool = False

    def place(self, points: Array) -> Array:
        """From the scanner's frame into the robot's. Points are x + iy."""
        seen_from_above = points.conjugate() if self.is_upside_down else points
        return complex(self.x, self.y) + seen_from_above * np.exp(1j * self.yaw)

    def differs_from(self, other: "Mount") -> bool:
        """By more than matching scans can be off."""
        turn = abs(math.remainder(self.yaw - other.yaw, math.tau))
        shift = math.dist(self[:2], other[:2])
        return self.is_upside_down != other.is_upside_down or turn > 0.2 or shift > 0.2

    def __str__(self) -> str:
        return f"[{self.x:g}, {self.y:g}, {self.yaw:g}]" + ", upside down" * self.is_upside_down


def mount_by_tf(recording: BaseRecording, scans: Scans) -> Mount | None:
    try:
        transform = recording.transforms.lookup(recording.robot_frame, scans.frame)
    except NoTransformError:
        return None
    x, y, yaw = (round(part, 4) + 0.0 for part in transform.planar())
    return Mount(x, y, yaw, bool(transform.matrix()[2, 2] < 0))


def mount_by_matching(recording: BaseRecording, scans: Scans, ranges: Array) -> Mount | None:
    """None unless the robot both drove and turned, and one place fits clearly best.

    `ranges` are NaN for every beam that has no return from the surroundings.
    """
    points = near_points(scans, ranges)
    pairs = _pairs(recording, np.array(scans.times), np.isfinite(points).sum(1) >= 20)
    if pairs is None:
        return None
    matcher = _MountSearch(points, *pairs)
    yaws = np.arange(24) * math.tau / 24
    starts = [
        min((Mount(0, 0, yaw, flipped) for yaw in yaws), key=matcher.mismatch)
        for flipped in (False, True)
    ]
    best, mirrored = sorted(map(matcher.refined, starts), key=matcher.mismatch)
    rivals = mirrored, matcher.refined(best._replace(x=-best.x, y=-best.y, yaw=best.yaw + math.pi))
    least = matcher.mismatch(best)
    if any(
        best.differs_from(rival) and matcher.mismatch(rival) < _CLEARLY * least for rival in rivals
    ):
        return None
    x, y, yaw = (round(float(v), 2) + 0.0 for v in (*best[:2], math.remainder(best.yaw, math.tau)))
    return Mount(x, y, yaw, best.is_upside_down)


def near_points(scans: Scans, ranges: Array) -> Array:
    """(scans, beams): x + iy in the scanner's frame, or NaN."""
    return np.where(ranges < _FARTHEST, ranges, np.nan) * np.exp(1j * scans.angles)


class PointMatcher:
    """Each row of points, x + iy or NaN, is matched with the same row of others."""

    def __init__(self, known: Array) -> None:
        self._tree = KDTree(self._side_by_side(known))

    def mismatch(self, points: Array) -> float:
        """The mean distance to the nearest known point."""
        distances = self._tree.query(self._side_by_side(points), distance_upper_bound=_MISS)[0]
        return float(np.minimum(distances, _MISS).mean()) if len(distances) else _MISS

    @staticmethod
    def _side_by_side(points: Array) -> Array:
        points = (points + _APART * np.arange(len(points))[:, None])[np.isfinite(points)]
        return np.column_stack([points.real, points.imag])


def _pairs(
    recording: BaseRecording, times: Array, has_points: Array
) -> tuple[Array, Array, Array, Array] | None:
    """Two scans by index, and the robot's shift and turn between them."""
    first = np.arange(len(times))
    second = np.searchsorted(times, times + BASELINE).clip(0, len(times) - 1)
    x, y, yaw = recording.poses_at(times).T
    shifts = (x[second] - x + 1j * (y[second] - y)) * np.exp(-1j * yaw)
    turns = yaw[second] - yaw
    is_usable = has_points & has_points[second] & (abs(turns) < 1.5) & (abs(shifts) < 2)
    chosen = []
    for has_moved in (abs(shifts) > _LEAST_WAY, abs(turns) > _LEAST_TURN):
        if len(found := first[is_usable & has_moved]) < _FEWEST_PAIRS:
            return None
        chosen += found[np.linspace(0, len(found) - 1, _PAIRS).astype(int)].tolist()
    first = np.unique(chosen)
    return first, second[first], shifts[first], turns[first]


class _MountSearch:
    def __init__(self, points: Array, first: Array, second: Array, shifts: Array, turns: Array):
        self._earlier = PointMatcher(points[first])
        self._later = points[second][:, :: math.ceil(points.shape[1] / _POINTS)]
        self._shifts, self._turns = shifts[:, None], np.exp(1j * turns[:, None])

    def mismatch(self, mount: Mount) -> float:
        on_robot = self._shifts + self._turns * mount.place(self._later)
        points = (on_robot - complex(mount.x, mount.y)) * np.exp(-1j * mount.yaw)
        return self._earlier.mismatch(points.conjugate() if mount.is_upside_down else points)

    def refined(self, start: Mount) -> Mount:
        def mount(pose: Array) -> Mount:
            return Mount(pose[0], pose[1], pose[2], start.is_upside_down)

        simplex = np.array(start[:3]) + np.vstack([np.zeros(3), 0.15 * np.eye(3)])
        options = {"initial_simplex": simplex, "xatol": 2e-3, "maxfev": 150}
        found = minimize(
            lambda pose: self.mismatch(mount(pose)),
            simplex[0],
            method="Nelder-Mead",
            options=options,
        )
        return mount(found.x)
