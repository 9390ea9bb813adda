"""What the scans say of the robot's surroundings at this step, and a tube's gap to them."""

import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.laser.cells import BLOCKED, HIT, LOOMING
from uis_cbf_ros.core.laser.clearance import (
    SECTORS,
    Body,
    join_steps,
    least_gap,
    near_points,
    new_stretches,
)
from uis_cbf_ros.core.laser.memory import Memory
from uis_cbf_ros.core.laser.retreat import leads_away
from uis_cbf_ros.core.laser.scans import Pose
from uis_cbf_ros.core.problem.scanning import Scanning


def _lever(scanning: Scanning) -> float:
    return float(np.hypot(*scanning.discs[:, :2].T).max())


class Surroundings:
    """The memory, and where the robot is in it. `age` is that of the last scan."""

    def __init__(self, scanning: Scanning, sight: float) -> None:
        self.scanning, self.memory = scanning, Memory(scanning, sight)
        # The next scan may well put a wall nearer by the standoff, and at worst by the noise.
        self.standoff = scanning.range_error + self.memory.position_error
        swing = 2 * self.memory.heading_error * sight
        self.noise = 2 * self.standoff + swing + self.memory.size
        self.edge = self.memory.edge
        self.place(Pose(0.0, 0.0, 0.0), 0.0)

    def place(self, pose: Pose, age: float) -> None:
        self.pose, self.age, self.is_inside = pose, age, self.memory.is_inside(pose)
        self.earlier_edge, self.edge = self.edge, self.memory.edge


class Gauge:
    """Measures tubes from the robot, in metres. `stretches` and `contacts` are the last's."""

    def __init__(self, around: Surroundings) -> None:
        scanning, memory, discs = around.scanning, around.memory, around.scanning.discs
        self._around, self._body = (
            around,
            Body(
                discs,
                np.array(scanning.pose),
                _lever(scanning),
                scanning.radius + scanning.overhang,
                scanning.overhang,
                memory.size * math.sqrt(0.5) + memory.position_error,
                memory.heading_error,
                scanning.obstacle_speed,
                np.zeros((len(discs), 6)),
                np.zeros((SECTORS, 4)),
            ),
        )
        self._stretches, self._points = new_stretches(), np.zeros((memory.side**2, 6))
        self._contacts = np.zeros((SECTORS * len(self._stretches), 6))
        self.stretches, self.contacts, self._near = self._stretches[:0], self._contacts[:0], 0

    def gap_along(self, sweeps: Array, ends: Array) -> float:
        """It is >= 0 only if the body stays within free space."""
        self.stretches = self._stretches[: join_steps(self._body, sweeps, ends, self._stretches)]
        gap = self._gap(self._around.edge, self._around.pose, self.stretches, BLOCKED | LOOMING)
        return gap if self._around.is_inside else min(gap, -self._body.radius)

    def gap_to_hits(self, edge: Array, pose: Pose, stretches: Array) -> float:
        """Of a tube from any pose, to what beams have hit."""
        return self._gap(edge, pose, stretches, HIT)

    def leads_away(self, moves: Array, gap: float) -> bool:
        """Whether the last tube, with these moves, leads away from all within `gap`."""
        points = self._points[: self._near]
        return leads_away(self._body, self.stretches, points, moves, gap) and self._around.is_inside

    def _gap(self, edge: Array, pose: Pose, stretches: Array, flags: int) -> float:
        self.contacts, self._near = self._contacts[:0], 0
        if not len(stretches):
            return -self._body.radius
        body, around, points = self._body, self._around, self._points
        self._near = near_points(body, edge, pose[:], stretches, around.age, flags, points)
        gap, count = least_gap(body, stretches, points[: self._near], self._contacts)
        self.contacts = self._contacts[:count]
        return gap
