"""Notices wheels that spin against a dock: the odometry moves, and the scans stay as they are.

What was seen before then lies in the wrong place, so it is forgotten. That only takes trust away.
"""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.laser.constraint import Laser
from uis_cbf_ros.core.laser.readings import ends_of, returns_of
from uis_cbf_ros.core.laser.scans import Pose, Sweep
from uis_cbf_ros.core.laser.sources import Scanner

SLIPPED = "the wheels have slipped, so what was seen before is forgotten"
UNCHANGED = 0.8  # of the returns, if the robot stands; passers-by change the others
MISPLACED = 0.15  # of the unchanged returns; those on walls along the way fit any travel
MOST_COMPARED = 100  # returns


class SlipWatch:
    """For a base that is driven unguarded. Call `check` after each `Laser.locate`."""

    def __init__(self, laser: Laser) -> None:
        self._laser = laser
        self._standing: dict[Scanner, Sweep] = {}  # each laser's first scan of the present view

    def check(self) -> None:
        for scanner in self._laser.scanners:
            if scanner.last is None:  # as after a jump of the odometry, which is no slip
                self._standing.pop(scanner, None)
            elif stood := self._slipped_from(scanner, scanner.last.sweep):
                self._forget(stood, scanner.last.sweep.pose)
                return

    def _slipped_from(self, scanner: Scanner, sweep: Sweep) -> Pose | None:
        first, error = self._standing.get(scanner, sweep), self._laser.scanning.range_error
        self._standing[scanner] = sweep
        if len(first.ranges) != len(sweep.ranges):
            return None
        both = np.flatnonzero(returns_of(first) & returns_of(sweep))
        same = both[abs(sweep.ranges[both] - first.ranges[both]) <= 2 * error]
        if len(same) < max(UNCHANGED * len(both), 2):
            return None
        self._standing[scanner], odometer = first, self._laser.memory.odometer
        beams = same[:: len(same) // MOST_COMPARED + 1]
        doubts = 2 * (error + odometer.noise + odometer.heading_noise * sweep.ranges[beams])
        old, new = ends_of(first, first.ranges), ends_of(sweep, sweep.ranges)
        # Both ways round, since true travel also brings new walls into view.
        is_misplaced = all(
            np.mean(_distances(hits[beams], walls[both]) > doubts) > MISPLACED
            for hits, walls in ((new, old), (old, new))
        )
        return first.pose if is_misplaced else None

    def _forget(self, stood: Pose, now: Pose) -> None:
        """The way back is kept. It ends where the robot stood, which the odometry calls `now`."""
        laser = self._laser
        trail, self._standing = laser.trail, {}
        laser.forget(SLIPPED, may_have_moved=True)
        if len(trail.poses):
            trail.follow(stood)
        x, y, yaw = trail.poses.T
        places = now.outward(stood.inward(x + 1j * y))
        laser.trail.poses = np.column_stack([places.real, places.imag, yaw + stood.turn_to(now)])


def _distances(points: Array, corners: Array) -> Array:
    """From each point to the line through the corners."""
    sides, offsets = np.diff(corners), points[:, None] - corners[:-1]
    shares = (offsets * sides.conj()).real / np.maximum(abs(sides) ** 2, 1e-18)
    distances: Array = abs(offsets - shares.clip(0, 1) * sides).min(1)
    return distances
