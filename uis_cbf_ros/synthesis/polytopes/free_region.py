"""A convex neighbourhood of an equilibrium, clear of what is forbidden."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.synthesis.estimates.clearance import separating_planes

STANDOFF = 2e-3  # from walls and forbidden regions
PROBES = 256


class Room(NamedTuple):
    """{normals @ x <= offsets}. The domain's 2 n walls come first."""

    normals: Array
    offsets: Array

    def depth(self, x: Array) -> Array:
        return (self.offsets - x @ self.normals.T).min(-1)


def domain_room(frame: Frame) -> Room:
    walls = np.vstack([np.eye(frame.n), -np.eye(frame.n)])
    reach = 1 + STANDOFF if frame.problem.leave_domain else 1 - STANDOFF
    return Room(walls, np.full(len(walls), reach))


def room_around(frame: Frame, anchor: Array) -> Room:
    probes = np.random.default_rng(0).uniform(-1, 1, (PROBES, frame.n))
    return fenced(frame, domain_room(frame), anchor, probes, tolerance=0.02)


def fenced(frame: Frame, room: Room, anchor: Array, near: Array, tolerance: float = 0.0) -> Room:
    """Add planes that cut off the forbidden states found from the points `near`."""
    if len(near) and frame.forbidden:
        for point, normal in zip(*separating_planes(frame, anchor, near), strict=True):
            if room.depth(point) > tolerance - STANDOFF / 2:
                standoff = min(2 * STANDOFF, normal @ (point - anchor) / 4)
                offsets = np.append(room.offsets, normal @ point - standoff)
                room = Room(np.vstack([room.normals, normal]), offsets)
    return room
