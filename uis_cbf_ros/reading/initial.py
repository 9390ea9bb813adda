"""Searches for mistakes in an initial region. They are seeded, and the proof relies on none."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from uis_cbf_ros.core.arrays import Array, sample
from uis_cbf_ros.core.problem.graph import Function
from uis_cbf_ros.core.problem.regions import Region
from uis_cbf_ros.reading.checks import describe
from uis_cbf_ros.reading.entry import Entry

_ROUNDS, _PARENTS, _CHILDREN = 12, 16, 256
_TOUCHING = 1e-12  # keeps rounding from turning regions that only touch into an overlap
_NEAR_MISS = 1e-6  # of a margin's spread; a region that is one point is found only this closely


def check_in_domain(initial: Region, entry: Entry, domain: Array) -> None:
    """Refuse a region with no state in the domain: any set would hold it, and mean nothing."""
    spreads = np.ptp(initial.margins(sample(domain)), axis=0)

    def margins(points: Array) -> Array:
        return initial.margins(points) / np.where(spreads > 0, spreads, 1) + _NEAR_MISS

    for points, depths in _closing_in(lambda x: margins(x).min(axis=1), domain):
        if depths.max() >= 0:
            return
        starts = points[np.argsort(-depths)[:4]]
    if not any(_climb(margins, start, domain) >= 0 for start in starts):
        raise entry.error(
            f"the {initial.label} has no state within the states' bounds."
            " Move it inside them, or widen them."
        )


def check_disjoint(
    initial: Region, entry: Entry, forbidden: Sequence[Region], names: Sequence[str], domain: Array
) -> None:
    """Refuse an initial region with a point in a forbidden one."""
    if not forbidden:
        return
    regions = [initial, *forbidden]
    margins = Function.stack([region.margins for region in regions], len(domain))
    starts = np.cumsum([0, *(len(region.margins) for region in regions[:-1])])

    def overlap(points: Array) -> Array:
        depths = np.minimum.reduceat(margins(points), starts, axis=1)
        return np.minimum(depths[:, 0], depths[:, 1:].max(axis=1) - _TOUCHING)

    for points, overlaps in _closing_in(overlap, domain):
        if (overlaps >= 0).any():
            point = points[(overlaps >= 0).argmax()]
            region = max(forbidden, key=lambda region: float(region.depth(point)))
            raise entry.error(
                f"this region meets the {region.label} at {describe(names, point)},"
                " so no safe set can hold it. Shrink or move one of the two."
            )


def _closing_in(score: Callable[[Array], Array], domain: Array) -> Iterator[tuple[Array, Array]]:
    """Rounds of points with their scores, each bred from the best of the last."""
    random, points = np.random.default_rng(0), sample(domain)
    for _ in range(_ROUNDS):
        yield points, (scores := score(points))
        best = points[np.argsort(-scores)[:_PARENTS]]
        first, second, third = best[random.integers(len(best), size=(3, _CHILDREN))]
        tries = first + random.random((len(first), 1)) * (second - third)
        points = np.vstack([best, np.clip(tries, domain[:, 0], domain[:, 1])])


def _climb(margins: Callable[[Array], Array], start: Array, domain: Array) -> float:
    """The greatest least margin near a start, over z = [shares of the domain, least margin]."""
    from scipy.optimize import minimize

    low, width = domain[:, 0], np.ptp(domain, axis=1)

    def at(z: Array) -> Array:
        return margins(low + width * z[:-1].clip(0, 1))

    result = minimize(
        lambda z: -z[-1],
        np.append((start - low) / width, margins(start).min()),
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda z: at(z) - z[-1]},
        bounds=[*[(0, 1)] * len(low), (None, None)],
        options={"ftol": 1e-12},
    )
    return float(at(result.x).min())
