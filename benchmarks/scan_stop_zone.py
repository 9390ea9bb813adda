"""The baseline: a plain stop zone, with no model of braking."""

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.laser.scans import LaserScan
from uis_cbf_ros.core.result import Result, Status


class StopZone:
    """The speed is zero while the last scan has a hit in the zone. Turning is always allowed.

    The zone is the half of a disc, `margin` wider than the robot, that the command drives toward.
    A whole disc would never let the robot leave again.
    """

    def __init__(self, radius: float, margin: float) -> None:
        self._reach, self._ahead = radius + margin, np.zeros(0)

    def see(self, scan: LaserScan, pose: ArrayLike, time: float, mount: ArrayLike) -> str:
        x, y, yaw = np.asarray(mount)
        near = np.flatnonzero(scan.ranges < self._reach + np.hypot(x, y))
        angles = yaw + scan.angle_min + scan.angle_increment * near
        hits = complex(x, y) + scan.ranges[near] * np.exp(1j * angles)
        self._ahead = hits[abs(hits) < self._reach].real
        return ""

    def step(self, state: ArrayLike, nominal: ArrayLike | None, time: float) -> Result:
        u = np.array(nominal, float)
        if (self._ahead * u[0] > 0).any():
            return Result(u * [0, 1], Status.CORRECTED, 0.0)
        return Result(u, Status.PASSED, 0.0)
