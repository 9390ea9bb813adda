"""The space that scans have shown to be free, as long as the odometry can be trusted with it."""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.laser.cells import BLOCK, LOOMING, Cells, Visit, take_in
from uis_cbf_ros.core.laser.scans import Beams, Pose, UnusableScanError
from uis_cbf_ros.core.laser.view import new_view
from uis_cbf_ros.core.problem.scanning import Scanning

USUAL_WINDOW, WIDEST_WINDOW = 128, 384  # cells along a side
FINEST_CELL, COARSE_CELL = 0.01, 0.02  # metres; the window widens before its cells grow coarser
STAGGER = 8  # unused columns; rows a power of two apart would compete for the same cache lines
ROUNDING = 1e-6  # metres, at any pose that is accepted


class Memory:
    """`edge` bounds the free space within `sight` of where the robot was at the last scan."""

    def __init__(self, scanning: Scanning, sight: float) -> None:
        side = min(
            max(BLOCK * math.ceil(2 * sight / COARSE_CELL / BLOCK), USUAL_WINDOW), WIDEST_WINDOW
        )
        self._scanning, self.side, size = scanning, side, max(2 * sight / side, FINEST_CELL)
        position, heading = scanning.odometry_error
        position = math.sqrt(2) * position + ROUNDING
        self.size, self.position_error, self.heading_error = size, position, heading
        self._stride = max(3 * (position + heading * scanning.radius), size)  # more than noise
        # Two places that share a mark are never both in a window within the memory's travel.
        ring = 2 ** math.ceil(math.log2(side + 4 + (scanning.memory + 3 * self._stride) / size))
        self._cells = Cells(
            np.zeros((ring, ring + STAGGER)),
            np.zeros((side, side), np.uint8),
            np.zeros((side**2, 3)),
            scanning.discs - [0, 0, scanning.overhang],
            *(size, position, heading, scanning.start_clearance, scanning.unseen_is_free),
            LOOMING if scanning.obstacle_speed else 0,
        )
        self._view = new_view(scanning.range_error, scanning.thinnest, scanning.no_return_is_free)
        self._travel, self._milestone = 1.0, Pose(0.0, 0.0, 0.0)
        self.forget()

    def forget(self) -> None:
        self._travel += self._scanning.memory + 1
        self._last: tuple[Beams, Pose, Visit] | None = None
        self.edge = self._cells.edge[:0]

    def add(self, beams: Beams, pose: Pose) -> None:
        if self._last and self._only_repeats(beams, pose, *self._last[:2]):
            return
        if (moved := pose.distance_to(self._milestone, self._scanning.radius)) > self._stride:
            self._travel += min(moved, self._scanning.memory + 1)
            self._milestone = pose
        corner = (round(at / self.size - (self.side - 1) / 2) for at in pose[:2])
        oldest = self._travel - self._scanning.memory - ROUNDING
        visit = Visit(*pose, next(corner), next(corner), self._travel, oldest)
        self.edge = self._cells.edge[: take_in(self._cells, self._view, beams, visit)].copy()
        self._last = beams, pose, visit

    def is_inside(self, pose: Pose) -> bool:
        """Whether a point of the body is on the free side of the edge."""
        if self._last is None:
            return False
        (a, b, _), cos, sin = self._cells.discs[0].tolist(), math.cos(pose.yaw), math.sin(pose.yaw)
        i = (pose.x + cos * a - sin * b) / self.size - self._last[2].left + 0.5
        j = (pose.y + sin * a + cos * b) / self.size - self._last[2].bottom + 0.5
        return 0 <= i < self.side and 0 <= j < self.side and not self._cells.flags[int(i), int(j)]

    def _only_repeats(self, beams: Beams, pose: Pose, earlier: Beams, then: Pose) -> bool:
        """The very same ranges may be from a driver that hangs, so they free no more space.

        Once the robot has moved far enough to tell, they must fit the motion, as along a corridor.
        """
        if beams.ranges.tobytes() != earlier.ranges.tobytes():
            return False
        hits = np.flatnonzero((beams.ranges > 0) & (beams.ranges <= beams.farthest) & ~beams.masked)
        doubt = self._scanning.range_error + 2 * self.position_error + beams.smear + earlier.smear
        if pose.distance_to(then, 1.0) < 2 * (doubt + self.heading_error):
            return bool(len(hits))
        if _contradicts(beams, earlier, hits, doubt, 2 * self.heading_error):
            raise UnusableScanError("it is frozen: the robot has moved, but no range has changed")
        return False


def _contradicts(beams: Beams, earlier: Beams, hits: Array, doubt: float, twist: float) -> bool:
    """Whether the earlier scan's hits are not where this one has them."""
    ranges = np.where(beams.ranges > 0, beams.ranges, np.inf)
    places = ranges[hits] * np.exp(1j * (earlier.first + hits * earlier.increment))
    places += complex(earlier.x - beams.x, earlier.y - beams.y)
    turns = (np.angle(places) - beams.first) * np.sign(beams.increment) % math.tau
    beam = turns / (abs(beams.increment) + 1e-12)
    in_view = (beam < len(ranges) - 1) & (abs(places) < beams.farthest)
    span = 1 + math.ceil(min(twist / (abs(beams.increment) + 1e-12), len(ranges)))
    beam, expected = beam[in_view].astype(int), abs(places[in_view])
    least, most = (
        each(ranges, 2 * span + 1)[beam] for each in (minimum_filter1d, maximum_filter1d)
    )
    return bool(((expected < least - doubt) | (expected > most + doubt)).any())
