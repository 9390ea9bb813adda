"""Whether the odometry's frame is still the one that a localiser has placed on the map."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from uis_cbf_ros.core.laser.constraint import SURPRISE
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.propose.laser import motion_of_drives
from uis_cbf_ros.propose.sensors.obstacles import SHORTEST_RESTART
from uis_cbf_ros.reading.poses import PlanarPose

# Metres or radians, over a silence. After the longer way, a localiser that runs sends a new pose.
_STILL, _FAR = 0.02, 0.3


class Break(NamedTuple):
    stamp: float  # of the first pose after it
    is_jump: bool  # otherwise the robot has probably just braked while the odometry was silent


class OdometryJumps:
    """A driver that restarts begins at zero again. `errors` are those of x, y and yaw."""

    def __init__(self, problem: Problem, errors: Sequence[float]) -> None:
        self._motion, self._period = motion_of_drives(problem), problem.timing.period
        self._errors = 2 * math.hypot(*errors[:2]), 2 * errors[2]
        self.forget()

    def forget(self) -> None:
        self._last: tuple[float, PlanarPose] | None = None
        self._suspect: float | None = None

    def check(self, stamp: float, pose: PlanarPose) -> Break | None:
        """One wild pose is no break, so a jump counts once the next pose confirms it."""
        last, suspect = self._last, self._suspect
        self._last, self._suspect = (stamp, pose), None
        if last is None or not stamp:
            return None
        (x, y, yaw), passed = last[1].change_to(pose), abs(stamp - last[0])
        way, turn = math.hypot(x, y), abs(yaw)
        if passed > max(SHORTEST_RESTART, 3 * self._period):
            return Break(stamp, max(way, turn) > _FAR) if max(way, turn) > _STILL else None
        if not self._is_too_far(way, turn, passed):
            return None
        if suspect is None:
            self._last, self._suspect = last, stamp
            return None
        return Break(suspect, is_jump=True)

    def _is_too_far(self, way: float, turn: float, passed: float) -> bool:
        motion, seconds = self._motion, SURPRISE * (passed + self._period)
        return (
            way > motion.speed * seconds + self._errors[0]
            or turn > motion.turn_rate * seconds + self._errors[1]
        )
