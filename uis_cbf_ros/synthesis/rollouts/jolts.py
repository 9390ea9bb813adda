"""The guarantee begins only if a tube is clear after a delay of any input. Harsh laws lose that."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.laws import Laws
from uis_cbf_ros.core.reach.tracer import SLICES, Search, Tracer
from uis_cbf_ros.synthesis.deadline import Deadline


def after_a_jolt(
    tracer: Tracer, anything: Array, laws: Laws, states: Array, floor: float
) -> Search:
    """By the stored aim and without slices, which leaves the filter something in reserve."""
    verdicts = [
        tracer.trace_carefully(tracer.backup_for(laws, state), state, anything[None], 1, floor)
        for state in states
    ]
    margins, steps, _ = np.reshape(verdicts, (-1, 3)).T
    return Search(margins, steps, np.zeros(0), np.zeros(0), steps)


def failed_starts(frame: Frame, members: list[Laws], states: Array, deadline: Deadline) -> int:
    """From how many of these states no law's careful tube is clear."""
    tracer, jolt = Tracer(frame.problem, members[0].units), frame.problem.input_set.bounds[None]

    def can_start(state: Array) -> bool:
        deadline.check()
        aimed = [(tracer.backup_for(laws, state), k) for k in SLICES for laws in members]
        for laws in members:
            aimed += [
                (tracer.backup_for(laws, state, by), SLICES[-1]) for by in tracer.sidesteps(laws)
            ]
        return any(tracer.trace_carefully(law, state, jolt, k).margin >= 0 for law, k in aimed)

    return sum(not can_start(state) for state in states)
