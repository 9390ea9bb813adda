"""How far the odometry can have drifted since a localiser's last pose."""

import math
from bisect import bisect_right
from collections import deque
from typing import NamedTuple

from uis_cbf_ros.reading.poses import PlanarPose

_STRIDE = 0.02  # metres or radians from one mark to the next
_LONGEST_DETOUR = 2 * _STRIDE  # of a robot that reverses just short of the next mark
_MOST_MARKS = 4096


class Travel(NamedTuple):
    way: float = 0.0  # metres driven
    turn: float = 0.0  # radians turned, either way

    def plus(self, start: PlanarPose, end: PlanarPose) -> "Travel":
        x, y, yaw = start.change_to(end)
        return Travel(self.way + math.hypot(x, y), self.turn + abs(yaw))

    def drift(self, slip: float, veer: float, heading_error: float) -> tuple[float, float]:
        """The most that it adds to the errors of position and heading.

        A wrong heading leads each metre astray. At worst, all the turning came first.
        """
        mean_heading_error = heading_error + veer * (self.turn + self.way / 2)
        return self.way * (slip + mean_heading_error), veer * (self.way + self.turn)


class _Mark(NamedTuple):
    stamp: float
    pose: PlanarPose
    total: Travel


class TripMeter:
    """The travel since a moment that may lie in the past, as a localiser's poses do.

    Between two marks it counts at most one reversal, or noise would add up while the robot stands.
    """

    def __init__(self) -> None:
        self._marks = deque[_Mark](maxlen=_MOST_MARKS)
        self._present = _Mark(0.0, PlanarPose(), Travel())
        self._start = Travel()

    @property
    def travel(self) -> Travel:
        total = self._present.total
        return Travel(total.way - self._start.way, total.turn - self._start.turn)

    def move(self, stamp: float, pose: PlanarPose) -> None:
        if not self._marks or stamp < self._present.stamp:
            self._marks.clear()  # they must stay in order
            self._present = _Mark(stamp, pose, self._present.total)
            self._marks.append(self._present)
        mark, total = self._marks[-1], self._present.total.plus(self._present.pose, pose)
        direct = Travel().plus(mark.pose, pose)
        way = min(total.way, mark.total.way + direct.way + _LONGEST_DETOUR)
        turn = min(total.turn, mark.total.turn + direct.turn + _LONGEST_DETOUR)
        self._present = _Mark(stamp, pose, Travel(way, turn))
        if max(direct) >= _STRIDE:
            self._marks.append(self._present)

    def restart(self, stamp: float) -> None:
        """Count from the last mark before the odometry passed this stamp."""
        self._marks.append(self._present)
        index = bisect_right(self._marks, stamp, key=lambda mark: mark.stamp)
        self._start = self._marks[max(index - 1, 0)].total
