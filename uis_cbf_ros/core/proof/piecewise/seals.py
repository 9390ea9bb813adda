"""Seals: flat limits that no path can reach, because the flow runs exactly along them.

Take a margin g, affine in the state, whose rate is a polynomial that vanishes wherever g does.
Then g' = q g for a polynomial q, so g < 0 stays so. An interval bound can never show this, as the
rate is not strictly negative. A population of zero is the usual example.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.member import Member
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.piecewise.polytope import Polytope
from uis_cbf_ros.core.problem.frame import GUARD, Frame
from uis_cbf_ros.core.problem.graph import Function
from uis_cbf_ros.core.proof.piecewise.polynomials import Polynomial, collect, expand

MOST_MARGINS = 64


class Seal(NamedTuple):
    """A facet, scaled, half a guard beyond the limit: out of reach, yet with h < 0 on the limit."""

    normal: Array
    offset: float
    region: int | None  # the forbidden region that it shuts out
    wall: tuple[int, int] | None  # or its place in the domain's bounds


def sealed_facets(member: Member) -> list[tuple[int, Seal]]:
    """The facets that are within a quarter guard of a seal, wherever |x| <= 2."""
    found = []
    if isinstance(member, PiecewiseMember) and isinstance(shape := member.shape, Polytope):
        for seal in find_seals(member.frame):
            gaps = 2 * abs(shape.normals - seal.normal).sum(1) + abs(shape.offsets - seal.offset)
            found += [(int(facet), seal) for facet in np.flatnonzero(gaps < GUARD / 4)]
    return found


@lru_cache(maxsize=4)
def find_seals(frame: Frame) -> tuple[Seal, ...]:
    """None with inputs: the filter's check would refuse every command near such a facet."""
    return tuple(
        Seal(*_facet(frame, margin), region, wall)
        for margin, region, wall in ([] if frame.m else _flat_limits(frame))
        if _is_unreachable(frame.problem.dynamics, margin)
    )


def _flat_limits(frame: Frame) -> Iterator[tuple[Polynomial, int | None, tuple[int, int] | None]]:
    """Affine margins that are >= 0 on a whole forbidden region, or on and beyond a wall."""
    problem = frame.problem
    functions = enumerate(region.margins for region in problem.forbidden)
    rows = [(number, each.rows([i])) for number, each in functions for i in range(len(each))]
    for number, row in rows[:MOST_MARGINS]:
        for margin in expand(row, _variables(row)) or []:
            if max(map(len, margin), default=0) == 1:
                yield margin, number, None
    for axis, side in [] if problem.leave_domain else np.ndindex(frame.n, 2):
        sign, bound = Fraction(2 * side - 1), Fraction(problem.domain.item(axis, side))
        yield collect([((axis,), sign), ((), -sign * bound)]), None, (axis, side)


def _is_unreachable(dynamics: Function, margin: Polynomial) -> bool:
    """Whether the margin's rate is zero on all of its plane, for any disturbance."""
    slopes = {monomial[0]: slope for monomial, slope in margin.items() if monomial}
    solved, on_plane = min(slopes), _variables(dynamics)
    on_plane[solved] = {key: -c / slopes[solved] for key, c in margin.items() if key != (solved,)}
    if (rates := expand(dynamics.rows(list(slopes)), on_plane)) is None:
        return False
    pairs = zip(slopes.values(), rates, strict=True)
    return not collect((key, slope * c) for slope, rate in pairs for key, c in rate.items())


def _facet(frame: Frame, margin: Polynomial) -> tuple[Array, float]:
    slopes = [margin.get((axis,), Fraction()) for axis in range(frame.n)]
    scaled = [slope * Fraction(half) for slope, half in zip(slopes, frame.states.half, strict=True)]
    centres = map(Fraction, frame.states.centre)
    level = margin.get((), Fraction()) + sum(
        s * centre for s, centre in zip(slopes, centres, strict=True)
    )
    size = max(abs(part) for part in [*scaled, level / 2**30])  # keeps the floats finite
    normal = np.array([float(slope / size) for slope in scaled])
    length = max(float(np.linalg.norm(normal)), 1e-100)
    return normal / length, float(-level / size) / length + GUARD / 2


def _variables(function: Function) -> list[Polynomial]:
    return [{(column,): Fraction(1)} for column in range(function.arity)]
