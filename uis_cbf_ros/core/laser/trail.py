"""The way that a robot was driven unguarded, as into a dock. Its body fitted there."""

import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.laser.odometer import Odometer
from uis_cbf_ros.core.laser.scans import Pose
from uis_cbf_ros.core.problem.scanning import Scanning

SPACING, LONGEST = 0.004, 1.5  # metres between two poses, and of all that are kept
LEEWAY = 0.01  # metres by which the way back may differ, besides the odometry's noise
LOST = 0.25  # metres from the trail, at which it is dropped
LOOK_BACK = 0.1  # metres beyond a path, over which the trail must be empty


class Trail:
    """Two poses are as far apart as any part of the body moves between them."""

    def __init__(self, scanning: Scanning) -> None:
        self._body, odometer = scanning, Odometer(scanning)
        self._lever = scanning.radius if scanning.footprint else 0.0
        noise = 2 * (odometer.noise + self._lever * odometer.heading_noise)
        self._leeway, self._doubt = LEEWAY + noise, scanning.range_error + noise
        self.poses = np.zeros((0, 3))  # the oldest first

    def follow(self, pose: Pose) -> None:
        """The part that the robot has gone back along is used up, so it cannot go in again."""
        apart = self._apart(np.array([pose]), self.poses)[0]
        self.poses = self.poses[: apart.argmin() + 1 if apart.min() < LOST else 0]

    def extend(self, pose: Pose) -> None:
        if not len(self.poses):
            self.poses = np.array([pose])
        last = Pose(*self.poses[-1])
        count = int(self._apart(np.array([pose]), self.poses[-1:])[0, 0] / SPACING)
        between = np.linspace(last, (pose.x, pose.y, last.yaw + last.turn_to(pose)), count + 1)
        self.poses = np.vstack([self.poses, between[1:]])[-round(LONGEST / SPACING) :]

    def leads_back(self, pose: Pose, path: Array, hits: Array) -> bool:
        """Whether a path goes back along the trail, with none of the hits in its way.

        The path's poses (k, 3) start at zero. Like the hits, they are in the frame of `pose`.
        """
        places = pose.inward(self.poses[:, 0] + 1j * self.poses[:, 1])
        trail = np.column_stack([places.real, places.imag, self.poses[:, 2] - pose.yaw])
        apart, way = self._apart(path, trail), self._apart(path[:1], path).max()
        beyond = np.flatnonzero(apart[0] > way + LOOK_BACK)
        goal = beyond[-1] if len(beyond) else 0
        is_back = apart[0, goal] > self._leeway and apart[-1, goal] < apart[0, goal]
        if not (is_back and apart.min(1).max() <= self._leeway):
            return False
        hits = hits[abs(hits) < self._body.radius + apart[0, goal:].max()]
        ahead = slice(goal, None, 3)
        depths = self._body.depth((hits - places[ahead, None]) * np.exp(-1j * trail[ahead, 2:]))
        return bool((depths <= self._body.depth(hits).clip(0) + self._doubt).all())

    def _apart(self, these: Array, those: Array) -> Array:
        x, y, yaw = (these[:, None] - those).transpose(2, 0, 1)
        return np.hypot(x, y) + self._lever * abs((yaw + math.pi) % math.tau - math.pi)
