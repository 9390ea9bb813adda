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


class _Sample(NamedTuple):
    stamp: float
    pose: PlanarPose
    origin: PlanarPose | None = None  # of the odometry's frame on the map, as it was then


class OdometryJumps:
    """A driver that restarts begins at zero again. `errors` are those of x, y and yaw."""

    def __init__(self, problem: Problem, errors: Sequence[float]) -> None:
        self._motion, self._period = motion_of_drives(problem), problem.timing.period
        self._errors = 2 * math.hypot(*errors[:2]), 2 * errors[2]
        self.forget()

    def forget(self) -> None:
        self._last: _Sample | None = None
        self._suspect: float | None = None
        self._impossible: tuple[_Sample, PlanarPose] | None = None  # from and to

    def check(self, stamp: float, pose: PlanarPose) -> Break | None:
        """One wild pose is no break, so a jump counts once the next pose confirms it."""
        last, suspect = self._last, self._suspect
        self._last, self._suspect = _Sample(stamp, pose), None
        if last is None or not stamp:
            return None
        passed, change = abs(stamp - last.stamp), max(_way_and_turn(last.pose, pose))
        was_silent = passed > max(SHORTEST_RESTART, 3 * self._period)
        if not self._is_too_far(last.pose, pose, passed):
            return Break(stamp, change > _FAR) if was_silent and change > _STILL else None
        if suspect is None and not was_silent:
            self._last, self._suspect = last, stamp
            return None
        first = self._impossible[0] if self._impossible else last  # a second jump may undo it
        is_away = first.origin and self._is_too_far(first.pose, pose, abs(stamp - first.stamp))
        self._impossible = (first, pose) if is_away else None
        return Break(suspect or stamp, is_jump=True)

    def note_origin(self, origin: PlanarPose) -> None:
        """The one that places the pose that was just checked."""
        if self._last and self._suspect is None:
            self._last, self._impossible = self._last._replace(origin=origin), None

    def has_misled(self, origin: PlanarPose) -> bool:
        """Whether a localiser has followed a jump that the robot cannot have driven."""
        if self._impossible is None:
            return False
        (_, before, old), after = self._impossible
        assert old is not None
        correction = _way_and_turn(old.compose(after), origin.compose(after))
        return sum(correction) < sum(_way_and_turn(before, after)) / 2

    def _is_too_far(self, one: PlanarPose, other: PlanarPose, passed: float) -> bool:
        (way, turn), seconds = _way_and_turn(one, other), SURPRISE * (passed + self._period)
        return (
            way > self._motion.speed * seconds + self._errors[0]
            or turn > self._motion.turn_rate * seconds + self._errors[1]
        )


def _way_and_turn(one: PlanarPose, other: PlanarPose) -> tuple[float, float]:
    x, y, yaw = one.change_to(other)
    return math.hypot(x, y), abs(yaw)
