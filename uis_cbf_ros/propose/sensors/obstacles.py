"""What point clouds and range sensors share: obstacles that are kept until seen to be gone."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.laser.constraint import Laser
from uis_cbf_ros.core.laser.readings import PATIENCE
from uis_cbf_ros.core.laser.scans import Pose, UnusableScanError, read_poses, read_time
from uis_cbf_ros.core.laser.sources import Source

# A point: its place in the odometry's frame, how far the drift may have moved it, the seconds since
# it was hit and for which it has been missed in plain view, whether it was hit from where the robot
# still stands, whether a second message has hit it, and whether it was tall and far when last hit.
X, Y, Z, DRIFT, AGE, MISSED, IS_WATCHED, IS_CONFIRMED, IS_TALL = range(COLUMNS := 9)
HEIGHTS = 0.05, 2.0  # metres above the base, between which a point is an obstacle
MOST_DRIFT = 0.1  # metres; without a limit, a robot that turns long enough would be walled in
STAMP_ERROR, SHORTEST_RESTART = 0.02, 0.5  # seconds; a driver that restarts is silent for longer
MOST_COPIED = 20_000  # points
STILL = 0.01  # metres and radians within which a robot stands, whatever its odometry's noise


class Obstacles(Source):
    """Only the sensor that hit a point can clear it. A laser's plane may pass over or under it.

    `reach` is how near a point must be to matter before the next message is due.
    """

    def __init__(self, what: str, timeout: float, laser: Laser, heights: tuple[float, float]):
        self.laser, self._heights = laser, heights
        self._reach = laser.sight + laser.motion.speed * timeout + MOST_DRIFT
        super().__init__(what, timeout)

    def reset(self) -> None:
        super().reset()
        self._points, self.ages = np.zeros((0, COLUMNS)), np.zeros(0)
        self._stand, self._stood = Pose(0.0, 0.0, 0.0), 0.0
        self._known: tuple[Pose, float] | None = None  # the odometry's newest pose, and its time

    def follow(self, pose: Pose, time: float, doubt: float = 0.0) -> None:
        """Obstacles go along with a jump of the odometry. To forget them, as scans are, is unsafe.

        A message may show the jump before a step does. Its time may be off by `doubt`.
        """
        (before, then), laser = self._known or (pose, time), self.laser
        passed = abs(time - then) + doubt
        was_silent = abs(time - then) > max(SHORTEST_RESTART, self.timeout)
        if has_jumped := laser.has_jumped(before, pose, passed):
            self._carry(before, pose, keeps=False)
        elif was_silent and laser.has_jumped(before, pose, 0.0) and len(self._points) < MOST_COPIED:
            self._carry(before, pose, keeps=True)  # the driver has restarted, or the robot moved
        if has_jumped or time > then or not doubt:
            self._known = pose, time

    def _carry(self, before: Pose, after: Pose, keeps: bool) -> None:
        def carried(table: Array) -> Array:
            moved, places = table.copy(), after.outward(before.inward(places_of(table)))
            moved[:, X], moved[:, Y] = places.real, places.imag
            return np.vstack([table, moved]) if keeps else moved

        self._points, self.discs = carried(self._points), carried(self.discs)
        self.ages = np.tile(self.ages, 1 + keeps)

    def see(
        self,
        message: Any,
        pose: ArrayLike,
        time: float | None = None,
        mount: ArrayLike | None = None,
    ) -> str:
        """Take in a message. Returns why it is of no use, or "".

        `pose` is the robot's (x, y, yaw) at `time`. `mount` is the sensor's frame in the robot's,
        as a 4 by 4 matrix.
        """
        robot, matrix = read_poses(pose, "a pose")[0], _read_mount(mount)
        try:
            seen = self.laser.time_of(self, robot, read_time(time))
            content = self._read(message)
        except UnusableScanError as error:
            return self.refuse(str(error))
        self.follow(robot, seen, self.timeout if time is None else STAMP_ERROR)
        seconds = min(seen - self.time, PATIENCE / 2)  # so that no one message clears a point
        self._grow_older(robot, seconds)
        self._take_in(content, robot, matrix, seconds)
        self.time, self.complaint = seen, ""
        near = self._points.compress(abs(places_of(self._points) - robot.place) < self._reach, 0)
        self.discs, self.ages = self._cover(near), near[:, AGE]
        scanning, odometer = self.laser.scanning, self.laser.memory.odometer
        turned = odometer.heading_noise * abs(places_of(near) - robot.place)
        self.discs[:, 2] += near[:, DRIFT] + scanning.range_error + odometer.noise + turned
        return ""

    @property
    def _is_standing(self) -> bool:
        """What then vanishes is gone: it cannot have left the view by the robot's own motion."""
        return self._stood >= PATIENCE

    def _read(self, message: Any) -> Any:
        """Raises UnusableScanError."""
        raise NotImplementedError

    def _take_in(self, content: Any, pose: Pose, mount: Array, seconds: float) -> None:
        raise NotImplementedError

    def _cover(self, points: Array) -> Array:
        """Discs (x, y, radius, 0) that hold what the points stand for."""
        raise NotImplementedError

    def _grow_older(self, pose: Pose, seconds: float) -> None:
        points, odometer = self._points, self.laser.memory.odometer
        (shift, twist), self.mileage = odometer.drift_since(self.mileage), odometer.now
        if shift or twist:
            drift = points[:, DRIFT] + shift + twist * abs(places_of(points) - pose.place)
            points[:, DRIFT] = np.minimum(drift, MOST_DRIFT)
        points[:, AGE] += seconds
        self._stood += seconds
        if max(abs(pose.place - self._stand.place), abs(pose.turn_to(self._stand))) > STILL:
            self._stand, self._stood, points[:, IS_WATCHED] = pose, 0.0, False


def places_of(table: Array) -> Array:
    """A view of its x and y, as complex numbers."""
    return table[:, :2].view(complex)[:, 0]


def read_heights(given: ArrayLike) -> tuple[float, float]:
    try:
        low, high = np.asarray(given, float).tolist()
        if -math.inf < low < high < math.inf:
            return low, high
    except (TypeError, ValueError):
        pass
    raise ValueError(f"heights are two numbers of metres, the lower first, not {given!s}")


def _read_mount(given: ArrayLike | None) -> Array:
    try:
        matrix = np.eye(4) if given is None else np.array(given, float, order="C")
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape == (4, 4) and np.isfinite(matrix).all():
        turn = matrix[:3, :3]
        if abs(turn @ turn.T - np.eye(3)).max() < 0.01:
            return matrix
    raise ValueError(f"a mount is a 4 by 4 matrix of a rotation and a shift, not {given!s}")
