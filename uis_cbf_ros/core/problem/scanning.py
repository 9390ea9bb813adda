"""What a problem says of obstacles that a laser sees while the robot runs."""

from dataclasses import dataclass

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.footprint import Footprint


@dataclass(frozen=True)
class Scanning:
    """The section `scan`, in metres, radians and seconds. docs/scan.md explains each figure."""

    pose: tuple[int, int, int]  # the states x, y and yaw
    radius: float  # of the body; with a footprint, of the disc that holds it
    footprint: Footprint | None
    odometry_error: tuple[float, float]  # in each of x and y, and in yaw
    is_anchored: bool = False  # whether a map or a region ties the pose down; `Problem` sets it
    range_error: float = 0.02
    thinnest: float = 0.05
    obstacle_speed: float = 0.0
    start_clearance: float = 0.0
    memory: float = 4.0
    unseen_is_free: bool = False
    no_return_is_free: bool = True

    @property
    def discs(self) -> Array:
        """(k, 3): the x, y and radius of discs that cover the body."""
        return self.footprint.discs if self.footprint else np.array([[0.0, 0.0, self.radius]])

    @property
    def overhang(self) -> float:
        """How far the discs may reach beyond the body."""
        return self.footprint.overhang if self.footprint else 0.0
