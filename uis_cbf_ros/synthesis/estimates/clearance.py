"""How far states are from what is forbidden, roughly. Only synthesis relies on it."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame, Scaled

FAR = 2.0


def clearance(frame: Frame, x: Array) -> Array:
    """A signed, scaled distance to the forbidden regions and to the walls that must be kept."""
    distance = np.full(x.shape[:-1], FAR) if frame.problem.leave_domain else 1 - abs(x).max(-1)
    for region in frame.forbidden:
        distance = np.minimum(distance, -depths(region, x.clip(-1, 1)).min(-1))
    return distance


def depths(region: Scaled, x: Array) -> Array:
    """Each margin over its gradient: to first order, how deep x is on the region's side of it."""
    lengths = np.nan_to_num(np.linalg.norm(region.jacobian(x), axis=-1), nan=1.0, posinf=1e12)
    return np.nan_to_num(region(x) / (lengths + 1e-300)).clip(-FAR, FAR)


def is_forbidden(frame: Frame, x: Array) -> Array:
    """Quicker than `clearance`. Past a wall that may be left, nothing is forbidden."""
    inside = abs(x).max(-1) <= 1
    hit = np.zeros(len(x), bool)
    for region in frame.forbidden:
        hit |= (region(x) >= 0).all(-1)
    return hit & inside if frame.problem.leave_domain else hit | ~inside


def is_initial(frame: Frame, x: Array) -> Array:
    return np.any([np.zeros(len(x), bool), *((r(x) >= 0).all(-1) for r in frame.initial)], 0)


def separating_planes(frame: Frame, anchor: Array, near: Array) -> tuple[Array, Array]:
    """Points where rays from the anchor first meet a forbidden region, and normals into it.

    The rays aim at what Newton's method finds from the anchor and from `near`. Nearest come first.
    """
    points, normals = [], []
    for region in frame.forbidden:
        inside = np.vstack([anchor, near])
        for _ in range(12):
            depth, normal = _shallowest(region, inside)
            inside = (inside + np.maximum(1e-3 - depth, 0)[:, None] * normal).clip(-1, 1)
        inside = inside[(region(inside) >= 0).all(1)]
        outside = np.broadcast_to(anchor, inside.shape)
        for _ in range(20):
            middle = (inside + outside) / 2
            hit = (region(middle) >= 0).all(1, keepdims=True)
            inside, outside = np.where(hit, middle, inside), np.where(hit, outside, middle)
        points.append(outside)
        normals.append(_shallowest(region, outside)[1])
    order = np.argsort(np.linalg.norm(np.vstack(points) - anchor, axis=1), kind="stable")
    return np.vstack(points)[order], np.vstack(normals)[order]


def _shallowest(region: Scaled, x: Array) -> tuple[Array, Array]:
    """The least of the depths, and the unit direction in which it grows."""
    depth, rows = depths(region, x), np.arange(len(x))
    jacobian = np.nan_to_num(region.jacobian(x)[rows, depth.argmin(1)]).clip(-1e100, 1e100)
    return depth.min(1), jacobian / (np.linalg.norm(jacobian, axis=1, keepdims=True) + 1e-300)
