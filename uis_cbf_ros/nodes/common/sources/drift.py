"""How far the odometry can have drifted since a localiser's last pose."""

import math
from bisect import bisect_left
from collections import deque
from typing import NamedTuple

from uis_cbf_ros.reading.poses import PlanarPose

_STRIDE = 0.05  # metres or radians between marks, so that noise at rest adds up to nothing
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
    """The travel since a moment that may lie in the past, as a localiser's poses do."""

    def __init__(self) -> None:
        self._marks = deque[_Mark](maxlen=_MOST_MARKS)
        self._present = _Mark(0.0, PlanarPose(), Travel())
        self._start = Travel()

    @property
    def travel(self) -> Travel:
        total = self._present.total
        return Travel(total.way - self._start.way, total.turn - self._start.turn)

    def move(self, stamp: float, pose: PlanarPose) -> None:
        last = self._marks[-1] if self._marks else _Mark(stamp, pose, Travel())
        self._present = _Mark(stamp, pose, last.total.plus(last.pose, pose))
        if stamp < last.stamp:
            self._marks.clear()  # they must stay in order
        if not self._marks or max(Travel().plus(last.pose, pose)) >= _STRIDE:
            self._marks.append(self._present)

    def restart(self, stamp: float, pose: PlanarPose) -> None:
        """Count from when the odometry had this stamp and pose."""
        self._marks.append(mark := self._present)
        if stamp < mark.stamp:
            mark = self._marks[bisect_left(self._marks, stamp, key=lambda each: each.stamp)]
        to_mark = Travel().plus(pose, mark.pose)
        self._start = Travel(mark.total.way - to_mark.way, mark.total.turn - to_mark.turn)
