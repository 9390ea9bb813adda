"""A convex neighbourhood of an equilibrium, clear of what is forbidden."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.estimates.clearance import separating_planes
from uis_cbf_ros.synthesis.laws.steady_motions import steady_path
from uis_cbf_ros.synthesis.polytopes import settings


class FreeRegion(NamedTuple):
    """{normals @ x <= offsets}. The domain's 2 n walls come first."""

    normals: Array
    offsets: Array

    def depth(self, x: Array) -> Array:
        return (self.offsets - x @ self.normals.T).min(-1)


def domain_region(frame: Frame) -> FreeRegion:
    walls = np.vstack([np.eye(frame.n), -np.eye(frame.n)])
    reach = 1 + settings.STANDOFF if frame.problem.leave_domain else 1 - settings.STANDOFF
    return FreeRegion(walls, np.full(len(walls), reach))


def free_region_around(frame: Frame, anchor: Array) -> FreeRegion:
    probes = np.random.default_rng(0).uniform(-1, 1, (settings.PROBES, frame.n))
    return exclude_forbidden(frame, domain_region(frame), anchor, probes, tolerance=0.02)


def exclude_forbidden(
    frame: Frame, region: FreeRegion, anchor: Array, near: Array, tolerance: float = 0.0
) -> FreeRegion:
    """Add planes that cut off the forbidden states found from the points `near`."""
    if len(near) and frame.forbidden:
        for point, normal in zip(*separating_planes(frame, anchor, near), strict=True):
            if region.depth(point) > tolerance - settings.STANDOFF / 2:
                standoff = min(2 * settings.STANDOFF, normal @ (point - anchor) / 4)
                offsets = np.append(region.offsets, normal @ point - standoff)
                region = FreeRegion(np.vstack([region.normals, normal]), offsets)
    return region


def stays_in(frame: Frame, region: FreeRegion, point: Array) -> bool:
    return bool(region.depth(steady_path(frame, point)).min() > 0)
