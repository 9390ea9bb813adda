"""A check beside the proof, sharing none of its bounds: the set holds no forbidden sample.

It reads the whole problem in plain floats, so it also sees a limit that a factor has lost.
"""

from collections.abc import Sequence

import numpy as np

from uis_cbf_ros.core.arrays import Array, sample
from uis_cbf_ros.core.member import Member, union_values
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.proof.outcome import Outcome, Verdict

MOST_STATES = 192  # of each sort; an implicit set computes a reachable tube for each
HALVINGS = 12  # toward a limit, which stays far above rounding


def sample_forbidden_states(members: Sequence[Member]) -> Outcome:
    frame = members[0].frame
    states = _forbidden_states(frame.problem)
    if len(states):
        held = union_values(members, frame.states.scaled(states).clip(-1, 1)) >= 0
        if held.any():
            reason = "the set holds a forbidden state"
            return Outcome(Verdict.REFUTED, reason, states[held.argmax()], check="forbidden")
    return Outcome(Verdict.PROVEN)


def _forbidden_states(problem: Problem) -> Array:
    """Some from all over the domain, and some just past the limits, where a set would leak."""
    random = np.random.default_rng(0)
    states = random.permutation(problem.wrap(sample(problem.domain)))
    is_forbidden = problem.violates(states)
    forbidden, allowed = states[is_forbidden][:MOST_STATES], states[~is_forbidden]
    if not (len(forbidden) and len(allowed)):
        return forbidden
    inner, outer = (
        each[random.integers(len(each), size=MOST_STATES)] for each in (allowed, forbidden)
    )
    for _ in range(HALVINGS):
        middle = (inner + outer) / 2
        is_past = problem.violates(middle)[:, None]
        inner, outer = np.where(is_past, inner, middle), np.where(is_past, middle, outer)
    return np.vstack([forbidden, outer])
