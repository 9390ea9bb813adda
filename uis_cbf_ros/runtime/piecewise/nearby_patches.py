"""The patches of a member that matter from a state."""

from functools import lru_cache

import numpy as np

from uis_cbf_ros.barrier.frame import GUARD
from uis_cbf_ros.barrier.piecewise.buckets import Buckets
from uis_cbf_ros.barrier.piecewise.mesh import Mesh
from uis_cbf_ros.barrier.piecewise.polytope import Polytope
from uis_cbf_ros.model.arrays import Array

BUCKETS = 4096
REMEMBERED_BUCKETS = 256

# Planes as columns [normal, |normal|, offset], and their patches' boxes as [low, -high, 1].
# A polytope needs no boxes.
InSight = tuple[Array, Array | None]


class Sight:
    """Leaves out only patches that are farther than `distance` along some axis.

    A polytope's facets are all in sight, except those that pass by the domain.
    """

    def __init__(self, shape: Mesh | Polytope, distance: float) -> None:
        normals, offsets, low, high = shape.patches
        n = normals.shape[1]
        self._planes = np.vstack([normals.T, abs(normals.T), offsets - GUARD])
        self._is_convex = isinstance(shape, Polytope)
        if self._is_convex:
            self._planes = self._planes[:, offsets < abs(normals).sum(1) + 2 * GUARD].copy()
        else:
            self._buckets = Buckets(low - distance, high + distance, int(BUCKETS ** (1 / n)))
            self._sides = np.vstack([low.T, -high.T, np.ones(len(low))])
            self._patches_of = lru_cache(REMEMBERED_BUCKETS)(self._gather)

    def __call__(self, x: list[float]) -> InSight | None:
        if self._is_convex:
            return (self._planes, None) if self._planes.size else None
        return self._patches_of(self._buckets.find(x))

    def _gather(self, bucket: int) -> InSight | None:
        patches = self._buckets.boxes(bucket)
        if not patches.size:
            return None
        return self._planes.take(patches, 1), self._sides.take(patches, 1)
