"""The patches of a member that matter from a state, and what the kernels ask of one patch."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled_part
from uis_cbf_ros.core.piecewise.buckets import Buckets
from uis_cbf_ros.core.piecewise.facets import Patches
from uis_cbf_ros.core.piecewise.kernels import cell_of
from uis_cbf_ros.core.piecewise.mesh import Mesh
from uis_cbf_ros.core.piecewise.polytope import Polytope
from uis_cbf_ros.core.piecewise.rate_table import DRIFT, ERROR, GAINS, HIGH, LOW
from uis_cbf_ros.core.problem.frame import GUARD

BUCKETS = 4096  # of a mesh's facets; finer ones list hardly fewer


class PatchIndex(NamedTuple):
    """A grid over the cube. Cell c lists the patches entries[starts[c] : starts[c + 1]]."""

    counts: Array
    starts: Array
    entries: Array


def index_patches(shape: Mesh | Polytope, reach: Array) -> PatchIndex:
    """A cell leaves out only patches that are beyond `reach` along some axis, or off the cube."""
    normals, offsets, low, high = shape.patches
    n = normals.shape[1]
    if isinstance(shape, Polytope):
        entries = np.flatnonzero(offsets < abs(normals).sum(1) + 2 * GUARD)
        return PatchIndex(np.ones(n, np.int64), np.array([0, len(entries)]), entries)
    buckets = Buckets(low - reach, high + reach, int(BUCKETS ** (1 / n)))
    return PatchIndex(np.full(n, buckets.resolution), buckets.starts, buckets.entries)


@compiled_part
def nearby(index: PatchIndex, x: Array) -> slice:
    """The part of `entries` for this state."""
    cell = cell_of(index.counts, x)
    return slice(index.starts[cell], index.starts[cell + 1])


@compiled_part
def distance(patches: Patches, p: int, x: Array) -> float:
    """From x to the patch's plane, less the guard. It is negative beyond the plane."""
    total = patches.offsets[p] - GUARD
    for i in range(len(x)):
        total -= patches.normals[p, i] * x[i]
    return total


@compiled_part
def extent(patches: Patches, p: int, radii: Array) -> float:
    """How far a box with these radii reaches along the patch's normal."""
    total = 0.0
    for i in range(len(radii)):
        total += abs(patches.normals[p, i]) * radii[i]
    return total


@compiled_part
def is_in_reach(patches: Patches, p: int, local: Array) -> bool:
    """Whether the box from LOW to HIGH meets both the patch's box and its plane."""
    least = greatest = 0.0
    for i in range(len(local)):
        low, high, normal = local[i, LOW], local[i, HIGH], patches.normals[p, i]
        if low > patches.high[p, i] or high < patches.low[p, i]:
            return False
        least += min(normal * low, normal * high)
        greatest += max(normal * low, normal * high)
    return not (least > patches.offsets[p] or greatest < patches.offsets[p])


@compiled_part
def outward_drift(patches: Patches, p: int, local: Array) -> float:
    """An upper bound on the outward rate under the scaled command zero."""
    total = 0.0
    for i in range(len(local)):
        normal = patches.normals[p, i]
        total += normal * local[i, DRIFT] + abs(normal) * local[i, ERROR]
    return total


@compiled_part
def outward_gain(patches: Patches, p: int, local: Array, j: int) -> float:
    total = 0.0
    for i in range(len(local)):
        total += patches.normals[p, i] * local[i, GAINS + j]
    return total


@compiled_part
def outward_rate(patches: Patches, p: int, local: Array, commands: Array) -> float:
    """An upper bound on the outward rate under any command of an (m, 2) box."""
    total = outward_drift(patches, p, local)
    for j in range(len(commands)):
        gain = outward_gain(patches, p, local, j)
        total += max(gain * commands[j, 0], gain * commands[j, 1])
    return total
