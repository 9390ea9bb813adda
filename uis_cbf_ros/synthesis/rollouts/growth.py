"""Grows the union by rollouts, each with a law tuned for states that the others miss."""

import numpy as np

from uis_cbf_ros.barrier.rollout.member import RolloutMember
from uis_cbf_ros.barrier.rollout.tube import UNFINISHED
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.synthesis.estimates.clearance import is_initial
from uis_cbf_ros.synthesis.laws.equilibria import find_equilibria
from uis_cbf_ros.synthesis.rollouts import settings
from uis_cbf_ros.synthesis.rollouts.design import Tuning
from uis_cbf_ros.synthesis.rollouts.task import find_rollout
from uis_cbf_ros.synthesis.search import Search


def grow_rollouts(search: Search) -> None:
    frame, search.least_gain = search.frame, settings.LEAST_GAIN / 2
    if not len(equilibria := find_equilibria(frame, search.rng)):
        return
    allowed = ~frame.problem.violates(frame.states.real(search.samples))
    nearness = np.full(len(allowed), -np.inf)
    for number in range(settings.MOST_ROUNDS):
        before, missed = search.covered.sum(), np.flatnonzero(allowed & ~search.covered)
        if len(missed) <= settings.LEAST_GAIN * before and search.holds_initial():
            return
        known = _tunings(search)
        # Another equilibrium gets a turn only where the best one has led to nothing.
        equilibrium = equilibria[0 if known else number % len(equilibria)]
        shares = _targets(search, missed, nearness[missed])[: 2 if search.thorough else 1]
        seeds = search.rng.integers(2**31, size=2).tolist()
        calls = [
            (equilibrium, each, known, not (known or k), seeds[k]) for k, each in enumerate(shares)
        ]
        for attempt in search.run(find_rollout, calls):
            if attempt.member:
                margins = _margins(attempt.member, search.samples[missed])
                nearness[missed] = np.maximum(nearness[missed], margins)
        stalled = search.covered.sum() < (1 + settings.LEAST_GAIN) * before
        is_hopeless = not search.proven and (
            number + 1 >= settings.FAILED_ROUNDS or not search.thorough
        )
        # A plant that is best off simply stopping keeps that one law, which never moves it unasked.
        stops = bool(search.proven) and all(each.log_weights is None for each in _tunings(search))
        if (stalled or stops) and search.holds_initial() or is_hopeless:
            return


def _tunings(search: Search) -> list[Tuning]:
    return [each.recipe for each in search.proven if isinstance(each.recipe, Tuning)]


def _margins(member: RolloutMember, x: Array) -> Array:
    """Unlike h, they tell a near miss from a hopeless state."""
    states = member.frame.states.real(x)
    margins = member.new_tracer().margins(member.laws, states, -2 * settings.HOPELESS)[0]
    return np.where(margins == UNFINISHED, -settings.HOPELESS / 2, margins)


def _targets(search: Search, missed: Array, nearness: Array) -> list[Array]:
    """For each of two tasks, missed states in random order, but the initial regions' first.

    Once there are laws, the tasks share out their near misses, so that they find different ones.
    """
    rng, states = search.rng, search.samples[missed if len(missed) else slice(None)]
    shares = [states, states]
    if len(near := missed[nearness > -settings.HOPELESS]) >= settings.LEAST_TARGETS:
        offsets = search.samples[near] - search.samples[near].mean(0)
        spread = abs(offsets @ rng.normal(size=search.frame.n))  # mirror images stay together
        order, initial = near[np.argsort(spread)], states[is_initial(search.frame, states)]
        shares = [np.vstack([initial, search.samples[half]]) for half in np.array_split(order, 2)]
    shuffled = [rng.permutation(share) for share in shares]
    return [each[np.argsort(~is_initial(search.frame, each), kind="stable")] for each in shuffled]
