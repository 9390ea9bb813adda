"""The implicit safe set that users see. A search for setpoints makes it larger."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.implicit.member import ImplicitMember
from uis_cbf_ros.propose.implicit.search import TubeSearch
from uis_cbf_ros.propose.legacy.planner import Planner


class SearchedMember(ImplicitMember):
    """Each margin is still that of a trusted tube. h is 0 where only boosts hold a state."""

    def margins_at(self, states: Array, known: Array | None) -> Array:
        tubes = TubeSearch(self.frame.problem, self.laws.units)
        margins = tubes.search(self.laws, states).margins
        if self.laws.horizon:
            missed = np.flatnonzero((margins if known is None else np.maximum(margins, known)) < 0)
            plans = Planner(tubes, self.laws).plans(states[missed])
            margins[missed[[plan is not None for plan in plans]]] = 0.0
        return margins
