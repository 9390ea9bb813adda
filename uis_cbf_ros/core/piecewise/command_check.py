"""The check that decides whether a command may go out, and whether a member may be adopted.

docs/guarantee.md shows why these conditions, with the proof of the backup law, keep the state in
the member. T is the period and D the delay. `x` is the measured state, scaled and clipped to the
cube. `local` and `u` are room to work in.
"""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled
from uis_cbf_ros.core.intervals.bounds import sensor_errors
from uis_cbf_ros.core.piecewise.facets import Facets
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.piecewise.nearby_facets import (
    FacetIndex,
    distance,
    extent,
    index_facets,
    is_in_reach,
    nearby,
    outward_rate,
)
from uis_cbf_ros.core.piecewise.polytope import Polytope
from uis_cbf_ros.core.piecewise.rate_table import (
    HIGH,
    LOW,
    RateTable,
    far_table,
    localize,
    near_table,
)
from uis_cbf_ros.core.problem.frame import GUARD


class Check(NamedTuple):
    """What the check knows of one member. Boxes of inputs are scaled, with room for rounding."""

    facets: Facets
    facet_index: FacetIndex
    is_convex: bool
    near: RateTable  # in the working box, for T + D
    far: RateTable  # for any input, for twice as long
    working: Array  # (m, 2)
    whole: Array  # (m, 2)
    input_axes: Array  # (m, 2): centres and half widths
    errors: Array  # (n,): of the sensors
    period: float
    delay: float
    aftermath: float  # how long an input outside the working box can matter once it has ended


def check_for(member: PiecewiseMember, least_range: Array) -> Check:
    """Its index lists at least the facets within `least_range` along each axis."""
    frame, working, timing = member.frame, member.law.working, member.frame.problem.timing
    whole, slack = np.tile([-1.0, 1.0], (frame.m, 1)), np.outer(frame.inputs.tolerance, [-1, 1])
    far = far_table(frame)
    return Check(
        Facets(*(np.array(part, order="C") for part in member.shape.facets)),
        index_facets(member.shape, np.maximum(far.reach, least_range)),
        isinstance(member.shape, Polytope),
        near_table(frame, working),
        far,
        np.ascontiguousarray(working + slack),
        whole + slack,
        np.column_stack([frame.inputs.centre, frame.inputs.half]),
        sensor_errors(frame),
        float(timing.period),
        float(timing.delay),
        0.0 if timing.delay == 0 or np.array_equal(working, whole) else float(timing.age),
    )


@compiled
def scale(check: Check, command: Array, u: Array) -> bool:
    """Write the command into u as a scaled box, and tell whether it is in the working box."""
    is_working = True
    for j in range(len(command)):
        u[j, 0] = u[j, 1] = (command[j] - check.input_axes[j, 0]) / check.input_axes[j, 1]
        is_working = is_working and check.working[j, 0] <= u[j, 0] <= check.working[j, 1]
    return is_working


@compiled
def allows(check: Check, x: Array, command: Array, u: Array, local: Array) -> bool:
    """Whether the backup law can safely take over after this command, in the problem's units."""
    if not scale(check, command, u):
        return is_far(check, x, u, local, check.period)
    facets = check.facets
    localize(check.near, x, local)
    for p in check.facet_index.entries[nearby(check.facet_index, x)]:
        if is_in_reach(facets, p, local):
            rate = outward_rate(facets, p, local, u)
            before = check.delay * max(outward_rate(facets, p, local, check.working), 0.0)
            room = distance(facets, p, x) - extent(facets, p, check.errors)
            if not (rate < 0 or before + check.period * rate < room):
                return False
    return True


@compiled
def is_far(check: Check, x: Array, u: Array, local: Array, duration: float) -> bool:
    """No facet can be reached in D on any input, `duration` on u, then the aftermath.

    With a duration of zero this is the condition for entry.
    """
    facets = check.facets
    localize(check.far, x, local)
    for p in check.facet_index.entries[nearby(check.facet_index, x)]:
        if is_in_reach(facets, p, local):
            travel = check.delay * max(outward_rate(facets, p, local, check.whole), 0.0)
            travel += duration * max(outward_rate(facets, p, local, u), 0.0)
            travel += check.aftermath * max(outward_rate(facets, p, local, check.working), 0.0)
            if not travel < distance(facets, p, x) - extent(facets, p, check.errors):
                return False
    return True


@compiled
def may_be_inside(check: Check, x: Array, local: Array) -> bool:
    """For a state outside the member: whether the true one, or its rounding, may be inside."""
    facets = check.facets
    for i in range(len(x)):
        local[i, LOW] = x[i] - check.errors[i] - 2 * GUARD
        local[i, HIGH] = x[i] + check.errors[i] + 2 * GUARD
    for p in check.facet_index.entries[nearby(check.facet_index, x)]:
        if check.is_convex:
            if distance(facets, p, x) + extent(facets, p, check.errors) < -2 * GUARD:
                return False
        elif is_in_reach(facets, p, local):
            return True
    return check.is_convex
