"""Grows the union by polytopes, each with a law tuned for states that the others miss."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.synthesis.estimates.clearance import is_forbidden, is_initial
from uis_cbf_ros.synthesis.laws.regulator import Tuning
from uis_cbf_ros.synthesis.laws.saturation import Range
from uis_cbf_ros.synthesis.laws.steady_motions import find_steady_motions
from uis_cbf_ros.synthesis.polytopes import settings
from uis_cbf_ros.synthesis.polytopes.task import Request, find_polytope
from uis_cbf_ros.synthesis.search import LEAST_GAIN, Search


def grow_polytopes(search: Search, limits: Range | None, equilibria: Array) -> None:
    if len(equilibria):
        requests = _requests(search, limits, equilibria)
        search.stream(
            find_polytope, islice(requests, None if search.thorough else settings.FEW_TASKS)
        )


def grow_around_steady_motions(search: Search, limits: Range | None) -> None:
    if len(motions := find_steady_motions(search.frame, search.rng)):
        search.stream(find_polytope, _requests(search, limits, motions))


def _requests(search: Search, limits: Range | None, equilibria: Array) -> Iterator[tuple[Request]]:
    frame, shares = search.frame, []
    allowed = ~is_forbidden(frame, search.samples)
    for number in range(settings.MOST_TASKS):
        shares.append(search.share)
        if (
            number > 1.5 * settings.PATIENCE
            and shares[-1] <= (1 + settings.STALLED) * shares[-settings.PATIENCE]
        ):
            return
        missed = np.flatnonzero(allowed & ~search.covered)
        if not len(missed):
            return
        targets, weights = _targets(search, missed)
        proven = [a.recipe for a in search.proven if isinstance(a.recipe, Tuning)]
        least = LEAST_GAIN * search.covered.sum()
        seed = 2 * int(search.rng.integers(2**30)) + number % 2
        coarseness = max(1.0, (frame.n - 1) / 3) * (2.0 if number == 0 else 1.0)
        yield (Request(seed, limits, equilibria, proven, targets, weights, least, coarseness),)


def _targets(search: Search, missed: Array) -> tuple[Array, Array]:
    """The missed states, those first that lie near the union in a random direction from it."""
    states, rng = search.samples[missed], search.rng
    rank = rng.random(len(missed))
    if search.proven:
        direction = rng.normal(size=search.frame.n)
        centre = search.samples[search.covered].sum(0) / max(search.covered.sum(), 1)
        behind = (states - centre) @ direction < 0
        rank = rank * (0.02 - search.values[missed]) + behind
    initial = is_initial(search.frame, states)
    order = np.argsort(rank * ~initial, kind="stable")
    return states[order], np.where(initial, 10.0, 1.0)[order]
