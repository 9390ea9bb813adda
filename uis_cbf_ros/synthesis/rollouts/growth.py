"""Grows the union by rollouts, each with a law tuned for states that the others miss."""

import numpy as np

from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.synthesis.estimates.clearance import is_initial
from uis_cbf_ros.synthesis.laws.equilibria import find_equilibria
from uis_cbf_ros.synthesis.rollouts import settings
from uis_cbf_ros.synthesis.rollouts.design import Tuning
from uis_cbf_ros.synthesis.rollouts.task import find_rollout
from uis_cbf_ros.synthesis.search import Search


def grow_rollouts(search: Search) -> None:
    frame = search.frame
    if not len(equilibria := find_equilibria(frame, search.rng)):
        return
    allowed = ~frame.problem.violates(frame.states.real(search.samples))
    for number in range(settings.MOST_ROUNDS):
        before, missed = search.covered.sum(), np.flatnonzero(allowed & ~search.covered)
        if len(missed) <= settings.LEAST_GAIN * before and search.holds_initial():
            return
        known = [a.recipe for a in search.proven if isinstance(a.recipe, Tuning)]
        # Another equilibrium gets a turn only where the best one has led to nothing.
        equilibrium = equilibria[0 if known else number % len(equilibria)]
        seeds = search.rng.integers(2**31, size=2 if search.thorough else 1).tolist()
        search.run(find_rollout, [(equilibrium, _targets(search, missed), known, s) for s in seeds])
        stalled = search.covered.sum() < (1 + settings.LEAST_GAIN) * before
        if stalled and search.holds_initial() or not (search.proven or search.thorough):
            return


def _targets(search: Search, missed: Array) -> Array:
    """Missed states in random order, but for those of the initial regions, which come first."""
    states = search.rng.permutation(search.samples[missed if len(missed) else slice(None)])
    return states[np.argsort(~is_initial(search.frame, states), kind="stable")]
