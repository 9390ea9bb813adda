"""Whether a period has time for the longest reachable tubes, which are those from top speed."""

import numpy as np

from uis_cbf_ros.core.constraints.limits import no_limits
from uis_cbf_ros.core.implicit.member import ImplicitMember
from uis_cbf_ros.core.member import Member
from uis_cbf_ros.core.product import ProductMember
from uis_cbf_ros.propose.implicit.search import TubeSearch

STATES = 128
TUBES_A_STEP = 2  # the wanted command's, and a corrected one's


def longest_step(member: Member) -> float:
    """Seconds on a desktop's core, by the estimate. Meshes and polytopes take next to none."""
    if isinstance(member, ProductMember):
        return sum(longest_step(factor.members[0]) for factor in member.factors)
    if not isinstance(member, ImplicitMember):
        return 0.0
    frame, laws = member.frame, member.laws
    tubes = TubeSearch(frame.problem, laws.units)
    states = frame.states.real(np.random.default_rng(0).uniform(-1, 1, (STATES, frame.n)))
    if laws.coasting.any():  # how long braking takes does not depend on what is in the way
        tubes.limits = no_limits(laws.units)
    found = tubes.search(laws, states)
    steps = (
        found.steps[found.margins >= 0].max(initial=0) + frame.problem.timing.age / laws.steps[0]
    )
    return TUBES_A_STEP * float(tubes.seconds_for(steps, int(laws.memory)))
