"""The "approach" rule of nav2's collision monitor, for a round robot. No nav2 code runs here.

The rule and its defaults are those of Jazzy: `Polygon::getCollisionTime`, `processApproach` and
nav2_bringup's nav2_params.yaml. It knows nothing of the robot's brakes or delay.
"""

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.laser.scans import LaserScan
from uis_cbf_ros.core.result import Result, Status

TIME_STEP = 0.1  # simulation_time_step
PADDING = 0.01  # the costmap's footprint_padding
CORNERS = 16  # of the polygon that the costmap makes of robot_radius


class Approach:
    """Scales a command by the time until the footprint, held on its arc, has covered some hits."""

    def __init__(
        self, radius: float, time_before_collision: float = 1.2, min_points: int = 6
    ) -> None:
        corners = radius * np.exp(2j * np.pi * np.arange(CORNERS) / CORNERS)
        corners += PADDING * (np.sign(corners.real) + 1j * np.sign(corners.imag))
        self._corners, self._edges = corners, np.roll(corners, -1) - corners
        self._horizon, self._min_points = time_before_collision, min_points
        self._times = TIME_STEP * np.arange(round(time_before_collision / TIME_STEP) + 1)
        self._hits: np.ndarray | None = None

    def see(self, scan: LaserScan, pose: ArrayLike, time: float, mount: ArrayLike) -> str:
        """Hits are kept in the odometry's frame, as `base_shift_correction` has it."""
        ranges, (x, y, yaw), (ahead, left, turn) = np.asarray(scan.ranges), pose, mount
        beams = np.flatnonzero((ranges >= scan.range_min) & (ranges <= scan.range_max))
        hits = ranges[beams] * np.exp(1j * (turn + scan.angle_min + scan.angle_increment * beams))
        self._hits = complex(x, y) + (complex(ahead, left) + hits) * np.exp(1j * yaw)
        return ""

    def step(self, state: ArrayLike, nominal: ArrayLike | None, time: float) -> Result:
        (x, y, yaw), u, share = np.asarray(state)[:3], np.array(nominal, float), 0.0
        if self._hits is not None:
            share = self._free_time((self._hits - complex(x, y)) * np.exp(-1j * yaw), *u)
            share /= self._horizon
        return Result(share * u, Status.PASSED if share == 1 else Status.CORRECTED, 0.0)

    def _free_time(self, hits: np.ndarray, speed: float, turn_rate: float) -> float:
        """The time of the last pose that is clear. It is zero if the present one is not."""
        headings, reach = np.exp(1j * turn_rate * self._times), abs(self._corners).max()
        places = speed * TIME_STEP * (np.cumsum(headings) - headings)
        hits = hits[abs(hits) <= reach + abs(speed) * self._horizon]
        points = (hits - places[:, None]) / headings[:, None]
        steps, near = np.nonzero(abs(points) <= reach)
        inside = (((points[steps, near, None] - self._corners) / self._edges).imag > 0).all(1)
        blocked = np.flatnonzero(np.bincount(steps[inside]) >= self._min_points)
        return self._times[max(blocked[0] - 1, 0)] if len(blocked) else self._horizon
