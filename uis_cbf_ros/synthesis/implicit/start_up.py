"""The guarantee begins only if a tube is safe after a delay of any input. Harsh laws lose that."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.laws import Laws
from uis_cbf_ros.propose.implicit.search import SLICES, BestTubes, TubeSearch
from uis_cbf_ros.synthesis.deadline import Deadline


def after_unknown_input(tubes: TubeSearch, laws: Laws, states: Array, floor: float) -> BestTubes:
    """With the first setpoint and one slice, which leaves the filter something in reserve."""
    traces = [tubes.after_any_input(tubes.backup_for(laws, x), x, 1, floor) for x in states]
    margins, steps = np.reshape([(each.margin, len(each.sweeps)) for each in traces], (-1, 2)).T
    return BestTubes(margins, steps, np.zeros(0), np.zeros(0), steps)


def failed_starts(frame: Frame, members: list[Laws], states: Array, deadline: Deadline) -> Array:
    """Those of the states from which no law has a safe tube, even with short steps and slices."""
    tubes = TubeSearch(frame.problem, members[0].units)

    def can_start(state: Array) -> bool:
        deadline.check()
        tries = [(tubes.backup_for(laws, state), k) for k in SLICES for laws in members]
        for laws in members:
            tries += [
                (tubes.backup_for(laws, state, by), SLICES[-1]) for by in tubes.sidesteps(laws)
            ]
        return any(tubes.after_any_input(law, state, k).margin >= 0 for law, k in tries)

    return states[np.array([not can_start(state) for state in states], bool)]
