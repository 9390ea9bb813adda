"""How far the odometry may have drifted between two times."""

import math
from collections import deque
from typing import Any, NamedTuple

from uis_cbf_ros.core.laser.scans import Pose
from uis_cbf_ros.core.problem.scanning import Scanning

ROUNDING = 1e-6  # metres, at any pose that is accepted
HISTORY = 1024  # steps


class Mileage(NamedTuple):
    way: Any = 0.0  # metres driven
    turn: Any = 0.0  # radians turned
    moment: Any = 0.0  # the integral of `way` over way + turn

    def after(self, way: float, turn: float) -> "Mileage":
        moment = self.moment + max(self.way, self.way + way) * (way + turn)
        return Mileage(self.way + way, self.turn + turn, moment)


class Odometer:
    """`noise` and `heading_noise` bound each pose's own error, on top of the drift."""

    def __init__(self, scanning: Scanning) -> None:
        (position, heading), self._drift = scanning.odometry_error, scanning.drift
        position, heading = math.sqrt(2) * position + ROUNDING, heading + ROUNDING
        # That includes the drift over the slack of `advance`.
        self.noise = position + 4 * self._drift[0] * position
        self.heading_noise = heading + 4 * self._drift[1] * (position + heading)
        self._history: deque[tuple[float, Pose, Mileage]] = deque(maxlen=HISTORY)
        self.now, self._trailer = Mileage(), Pose(0.0, 0.0, 0.0)

    def advance(self, pose: Pose, time: float) -> None:
        """It counts the way of a trailer on a slack rope, so that noise adds none."""
        if not self._history:
            self._trailer = pose
        offset, angle = pose.place - self._trailer.place, self._trailer.turn_to(pose)
        way = max(abs(offset) - 2 * self.noise, 0.0)
        turn = max(abs(angle) - 2 * self.heading_noise, 0.0)
        if way or turn:
            place = self._trailer.place + (offset * way / abs(offset) if way else 0)
            yaw = math.remainder(self._trailer.yaw + math.copysign(turn, angle), math.tau)
            self._trailer, self.now = Pose(place.real, place.imag, yaw), self.now.after(way, turn)
        self._history.append((time, pose, self.now))

    def before(self, pose: Pose, time: float) -> Mileage:
        """At most the mileage when the robot had this pose."""
        if not self._history:
            self.advance(pose, time)
        for then, _, mileage in reversed(self._history):
            if then <= time:
                return mileage
        _, first, mileage = self._history[0]
        return mileage.after(-abs(first.place - pose.place), -abs(first.turn_to(pose)))

    def drift_here(self, then: Mileage, now: Mileage | None = None) -> tuple[float, float]:
        """Of where the robot is now, and of the directions from here."""
        now = now or self.now
        shift, twist = self.drift_since(then, now)
        return shift + twist * (now.way - then.way), twist

    def drift_since(self, then: Mileage, now: Mileage) -> tuple[Any, Any]:
        """Of where the robot was then, and of the directions from there.

        Each bit of heading error turns the past about where the robot is at that time, which is at
        most the way since from where it was.
        """
        way = now.way - then.way
        both = way + now.turn - then.turn
        levered = abs(now.moment - then.moment - then.way * both)
        return self._drift[0] * way + self._drift[1] * levered, self._drift[1] * both
