"""The guarantee begins only if a tube is safe after a delay of any input. Harsh laws lose that."""

import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.laws import Laws
from uis_cbf_ros.core.reach.tube import Effort
from uis_cbf_ros.propose.implicit.search import SLICES, BestTubes, TubeSearch
from uis_cbf_ros.synthesis.deadline import Deadline

NUDGE = 0.02  # of the way to an input's farther bound


def after_unknown_input(tubes: TubeSearch, laws: Laws, states: Array, floor: float) -> BestTubes:
    """With the first setpoint and one slice, which leaves the filter something in reserve."""
    traces = [tubes.after_any_input(tubes.backup_for(laws, x), x, 1, floor) for x in states]
    margins, steps = np.reshape([(each.margin, len(each.sweeps)) for each in traces], (-1, 2)).T
    return BestTubes(margins, steps, np.zeros(0), np.zeros(0), steps)


def admits_commands(tubes: TubeSearch, laws: Laws) -> bool:
    """Whether a tube can begin with a command near the law's own, at the first cell's rest.

    If the tube's steps are too long for that, the set may be large, but the filter passes nothing.
    """
    state, own = np.split(laws.anchors[0], [len(laws.units)])
    bounds = tubes.problem.input_set.bounds
    command = own + NUDGE * (np.where(own < bounds.mean(1), bounds[:, 1], bounds[:, 0]) - own)
    law, box = tubes.backup_for(laws, state), np.column_stack([command, command])
    opening = sum(math.ceil(each / law.step) for each in (tubes.plant.delay, tubes.plant.period))
    effort = Effort(0, opening, floor=-np.inf)
    return len(tubes.from_measurement(law, state, [box, box], effort).sweeps) >= opening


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
