"""Where a measured state is: `Certificate.value` at one state, as a kernel."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.intervals.bounds import sensor_errors
from uis_cbf_ros.core.member import FARTHEST
from uis_cbf_ros.core.piecewise.kernels import affine, cell_of
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.piecewise.mesh import SEAM, Mesh
from uis_cbf_ros.core.piecewise.polytope import Polytope
from uis_cbf_ros.core.problem.frame import GUARD

LOW, HIGH, CENTRE, HALF, ERROR = range(5)  # columns of `Union.axes`
CONVEX = np.inf  # the floor of a polytope


class Union(NamedTuple):
    """All members in one set of arrays. Each has a grid of buckets; a polytope's has one."""

    axes: Array  # (n, 5): the domain and its scaling, and the scaled sensor error
    floors: Array  # (members,)
    counts: Array  # (members, n): buckets along each axis
    first_buckets: Array  # (members,)
    starts: Array  # where each bucket begins in `entries`
    entries: Array  # rows of `forms`: a facet, or the first of a simplex's `Mesh.forms`
    forms: Array  # (rows, n + 1)


@lru_cache(maxsize=32)
def union_of(members: tuple[PiecewiseMember, ...]) -> Union:
    frame = members[0].frame
    floors, resolutions, sizes, entries, forms = zip(
        *(_parts(m.shape) for m in members), strict=True
    )
    first_rows = np.cumsum([0, *map(len, forms)])
    scaling = frame.states.centre, frame.states.half, sensor_errors(frame)
    return Union(
        np.ascontiguousarray(np.column_stack([frame.problem.domain, *scaling])),
        np.array(floors),
        np.outer(resolutions, np.ones(frame.n, np.int64)),
        np.cumsum([0, *map(len, sizes)]),
        np.concatenate([[0], *sizes]).cumsum(),
        np.concatenate([each + first for each, first in zip(entries, first_rows, strict=False)]),
        np.ascontiguousarray(np.vstack(forms)),
    )


def _parts(shape: Mesh | Polytope) -> tuple[float, int, Array, Array, Array]:
    if isinstance(shape, Polytope):
        forms = np.column_stack([-shape.normals, shape.offsets])
        return CONVEX, 1, np.array([len(shape)]), np.arange(len(shape)), forms
    buckets, (_, rows, columns) = shape.buckets, shape.forms.shape
    sizes, forms = np.diff(buckets.starts), shape.forms.reshape(-1, columns)
    return shape.floor, buckets.resolution, sizes, buckets.entries * rows, forms


@compiled
def locate(
    union: Union, state: Array, position: Array, x: Array, active: int
) -> tuple[int, float, float, bool]:
    """Scale `state` into `position`, and clip that to the cube in `x`.

    Gives the member of greatest value, the union's value, that of `active` at x (or of the best,
    if `active` is negative), and whether the true state may be in the domain.
    """
    axes, in_domain, may_be_in_domain, excess = union.axes, True, True, 0.0
    for i in range(len(x)):
        position[i] = min(max((state[i] - axes[i, CENTRE]) / axes[i, HALF], -FARTHEST), FARTHEST)
        x[i] = min(max(position[i], -1.0), 1.0)
        excess = max(excess, abs(position[i]) - 1)
        if not axes[i, LOW] <= state[i] <= axes[i, HIGH]:
            in_domain = False
            if axes[i, ERROR] == 0 or abs(position[i]) > 1 + axes[i, ERROR]:
                may_be_in_domain = False
    best = max(active, 0)
    own = greatest = _value(union, best, x, -np.inf)
    for member in range(len(union.floors)):
        value = own if member == max(active, 0) else _value(union, member, x, greatest)
        if value > greatest:
            best, greatest = member, value
    value = greatest if in_domain else min(greatest, -GUARD) - excess
    return best, value, own if active >= 0 else greatest, may_be_in_domain


@compiled_part
def _value(union: Union, member: int, x: Array, to_beat: float) -> float:
    """The member's value. One that is no more than `to_beat` may come out as another such."""
    bucket = union.first_buckets[member] + cell_of(union.counts[member], x)
    value, is_convex = union.floors[member], union.floors[member] == CONVEX
    for entry in range(union.starts[bucket], union.starts[bucket + 1]):
        row = union.entries[entry]
        if is_convex:
            value = min(value, affine(union.forms[row], x))
            if value - GUARD <= to_beat:
                break
            continue
        last = row + len(x) + 1
        while row < last and affine(union.forms[row], x) >= -SEAM:
            row += 1
        if row == last:  # simplices may overlap, so the first that holds x is not enough
            value = max(value, affine(union.forms[last], x))
    return value - GUARD
