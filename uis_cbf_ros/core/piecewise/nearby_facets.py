"""The facets of a member that matter from a state, and what the kernels ask of one facet."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled_part
from uis_cbf_ros.core.piecewise.buckets import Buckets
from uis_cbf_ros.core.piecewise.facets import Facets
from uis_cbf_ros.core.piecewise.kernels import cell_of
from uis_cbf_ros.core.piecewise.mesh import Mesh
from uis_cbf_ros.core.piecewise.polytope import Polytope
from uis_cbf_ros.core.piecewise.rate_table import DRIFT, ERROR, GAINS, HIGH, LOW
from uis_cbf_ros.core.problem.frame import GUARD

BUCKETS = 4096  # of a mesh's facets; finer ones list hardly fewer


class FacetIndex(NamedTuple):
    """A grid over the cube. Cell c lists the facets entries[starts[c] : starts[c + 1]]."""

    counts: Array
    starts: Array
    entries: Array


def index_facets(shape: Mesh | Polytope, reach: Array) -> FacetIndex:
    """A cell leaves out only facets that are beyond `reach` along some axis, or off the cube."""
    normals, offsets, low, high = shape.facets
    n = normals.shape[1]
    if isinstance(shape, Polytope):
        entries = np.flatnonzero(offsets < abs(normals).sum(1) + 2 * GUARD)
        return FacetIndex(np.ones(n, np.int64), np.array([0, len(entries)]), entries)
    buckets = Buckets(low - reach, high + reach, int(BUCKETS ** (1 / n)))
    return FacetIndex(np.full(n, buckets.resolution), buckets.starts, buckets.entries)


@compiled_part
def nearby(index: FacetIndex, x: Array) -> slice:
    """The part of `entries` for this state."""
    cell = cell_of(index.counts, x)
    return slice(index.starts[cell], index.starts[cell + 1])


@compiled_part
def distance(facets: Facets, p: int, x: Array) -> float:
    """From x to the facet's plane, less the guard. It is negative beyond the plane."""
    total = facets.offsets[p] - GUARD
    for i in range(len(x)):
        total -= facets.normals[p, i] * x[i]
    return total


@compiled_part
def extent(facets: Facets, p: int, radii: Array) -> float:
    """How far a box with these radii reaches along the facet's normal."""
    total = 0.0
    for i in range(len(radii)):
        total += abs(facets.normals[p, i]) * radii[i]
    return total


@compiled_part
def is_in_reach(facets: Facets, p: int, local: Array) -> bool:
    """Whether the box from LOW to HIGH meets both the facet's box and its plane."""
    least = greatest = 0.0
    for i in range(len(local)):
        low, high, normal = local[i, LOW], local[i, HIGH], facets.normals[p, i]
        if low > facets.high[p, i] or high < facets.low[p, i]:
            return False
        least += min(normal * low, normal * high)
        greatest += max(normal * low, normal * high)
    return not (least > facets.offsets[p] or greatest < facets.offsets[p])


@compiled_part
def outward_drift(facets: Facets, p: int, local: Array) -> float:
    """An upper bound on the outward rate under the scaled command zero."""
    total = 0.0
    for i in range(len(local)):
        normal = facets.normals[p, i]
        total += normal * local[i, DRIFT] + abs(normal) * local[i, ERROR]
    return total


@compiled_part
def outward_gain(facets: Facets, p: int, local: Array, j: int) -> float:
    total = 0.0
    for i in range(len(local)):
        total += facets.normals[p, i] * local[i, GAINS + j]
    return total


@compiled_part
def outward_rate(facets: Facets, p: int, local: Array, commands: Array) -> float:
    """An upper bound on the outward rate under any command of an (m, 2) box."""
    total = outward_drift(facets, p, local)
    for j in range(len(commands)):
        gain = outward_gain(facets, p, local, j)
        total += max(gain * commands[j, 0], gain * commands[j, 1])
    return total
