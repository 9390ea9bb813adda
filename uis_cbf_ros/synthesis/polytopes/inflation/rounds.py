"""Grows the union by pairs of inflated polytopes, one toward each side of it."""

import numpy as np

from uis_cbf_ros.barrier.piecewise.member import PiecewiseMember
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.synthesis.estimates.flows import disturbance_corners
from uis_cbf_ros.synthesis.laws.regulator import Tuning
from uis_cbf_ros.synthesis.laws.saturation import NO_INPUTS, Range
from uis_cbf_ros.synthesis.polytopes.inflation.inflater import WarmStart
from uis_cbf_ros.synthesis.polytopes.inflation.task import Objective, inflate
from uis_cbf_ros.synthesis.search import Search

ROUNDS = 3
WORTHWHILE = 0.02  # growth of the union, for another round
MOST_CASES = 32  # of disturbances and extreme inputs
ONE_REGION = 0.7  # of the union, in one polytope
SHARPNESS = 3.0  # of the change from one side to the other, per standard deviation


def grow_inflated(search: Search, limits: Range | None) -> float:
    """Returns the share of the union that the inflated members hold."""
    if not _is_promising(search):
        return 0.0
    limits = limits or NO_INPUTS
    for _ in range(ROUNDS):
        share = search.share
        side = _side(search.samples[search.covered])
        search.run(inflate, [(limits, *_request(search, sign * side)) for sign in (1, -1)])
        if search.share < (1 + WORTHWHILE) * share:
            break
    holds = [member.values(search.samples[search.covered]) >= 0 for member in _inflated(search)]
    return float(np.any(holds, 0).mean())


def _is_promising(search: Search) -> bool:
    """A union of many regions, as around an obstacle, gains more from further regions."""
    frame, held = search.frame, search.samples[search.covered]
    if frame.problem.leave_domain or len(disturbance_corners(frame)) * 2**frame.m > MOST_CASES:
        return False
    return len(held) > 2 * frame.n and any(
        (member.values(held) >= 0).mean() > ONE_REGION for member, _ in _origins(search)
    )


def _side(held: Array) -> Array:
    """A plane across the union's thinnest axis, since that is how a slab bends out of convexity."""
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(held.T)))
    direction = axes[:, 0] * np.sign(axes[abs(axes[:, 0]).argmax(), 0])
    direction *= SHARPNESS / np.sqrt(variances[0])
    return np.append(direction, -direction @ held.mean(0))


def _request(search: Search, side: Array) -> tuple[Tuning | WarmStart, float, Objective]:
    """WarmStart from the member that holds the most on that side."""
    wanted = search.samples[search.samples @ side[:-1] + side[-1] > 0]
    member, origin = max(_origins(search), key=lambda each: (each[0].values(wanted) >= 0).sum())
    others = [other.shape for other in _inflated(search) if other is not member]
    return origin, member.slope, Objective(side, others)


def _origins(search: Search) -> list[tuple[PiecewiseMember, Tuning | WarmStart]]:
    return [
        (attempt.member, attempt.recipe)
        for attempt in search.proven
        if isinstance(attempt.member, PiecewiseMember)
        and isinstance(attempt.recipe, Tuning | WarmStart)
    ]


def _inflated(search: Search) -> list[PiecewiseMember]:
    return [member for member, origin in _origins(search) if isinstance(origin, WarmStart)]
