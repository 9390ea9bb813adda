"""How far the odometry may have drifted between two times."""

import math
from collections import deque
from typing import NamedTuple

from uis_cbf_ros.core.laser.scans import Pose
from uis_cbf_ros.core.problem.scanning import Scanning

ROUNDING = 1e-6  # metres, at any pose that is accepted
HISTORY = 1024  # steps


class Mileage(NamedTuple):
    way: float = 0.0  # metres driven
    turn: float = 0.0  # radians turned


class Odometer:
    """`noise` and `heading_noise` bound each pose's own error, on top of the drift."""

    def __init__(self, scanning: Scanning) -> None:
        (position, heading), self._drift = scanning.odometry_error, scanning.drift
        position, heading = math.sqrt(2) * position + ROUNDING, heading + ROUNDING
        # That includes the drift over the slack of `advance`.
        self.noise = position + 4 * self._drift[0] * position
        self.heading_noise = heading + 4 * self._drift[1] * (position + heading)
        self._history: deque[tuple[float, Pose, Mileage]] = deque(maxlen=HISTORY)
        self.now, self.time = Mileage(), -math.inf
        self.start = self.trailer = Pose(0.0, 0.0, 0.0)

    def advance(self, pose: Pose, time: float) -> None:
        """It counts the way of a trailer on a slack rope, so that noise adds none."""
        if not self._history:
            self.start = self.trailer = pose
        offset, angle = pose.place - self.trailer.place, self.trailer.turn_to(pose)
        way = max(abs(offset) - 2 * self.noise, 0.0)
        turn = max(abs(angle) - 2 * self.heading_noise, 0.0)
        place = self.trailer.place + (offset * way / abs(offset) if way else 0)
        yaw = math.remainder(self.trailer.yaw + math.copysign(turn, angle), math.tau)
        self.trailer = Pose(place.real, place.imag, yaw)
        self.now, self.time = Mileage(self.now.way + way, self.now.turn + turn), time
        self._history.append((time, pose, self.now))

    def before(self, pose: Pose, time: float) -> Mileage:
        """At most the mileage when the robot had this pose. `advance` has had one."""
        for then, _, mileage in reversed(self._history):
            if then <= time:
                return mileage
        _, first, (way, turn) = self._history[0]
        return Mileage(way - abs(first.place - pose.place), turn - abs(first.turn_to(pose)))

    def drift_since(self, then: Mileage) -> tuple[float, float]:
        """A shift, and a turn about where the robot is, that what it saw then may be off by.

        Each bit of heading error turns the past about some place on the way.
        """
        way = self.now.way - then.way
        twist = self._drift[1] * (way + self.now.turn - then.turn)
        return self._drift[0] * way + twist * (way + 3 * self.noise), twist
