"""Where a box of states can move within a short time, under a box of inputs."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled_part
from uis_cbf_ros.core.intervals.tape import Tape, evaluate
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.reach.enclosure import swept
from uis_cbf_ros.core.reach.reachability import plant_of

MOST_GUESSES = 8


class BoxFlow(NamedTuple):
    """The plant as `sweep` reads it."""

    dynamics: Tape
    anything: Array  # (m + d, 2): all inputs and disturbances
    errors: Array
    periods: Array
    period: float
    delay: float
    inputs: Array  # scratch space from here on
    box: Array
    rates: Array


def box_flow_of(problem: Problem) -> BoxFlow:
    plant, box = plant_of(problem), np.zeros((len(problem.domain), 2))
    anything = np.vstack([problem.input_set.bounds, problem.disturbances])
    return BoxFlow(plant.dynamics, anything, *plant[2:], anything.copy(), box, box.copy())


@compiled_part
def sweep(flow: BoxFlow, inputs: Array, h: float) -> bool:
    """Widen the box to all that it reaches within h, once a guess at the rates holds (Picard)."""
    tape, box, rates, n = flow.dynamics, flow.box, flow.rates, len(flow.box)
    for j in range(len(inputs)):
        tape.slots[n + j, 0], tape.slots[n + j, 1] = inputs[j, 0], inputs[j, 1]
    for i in range(n):
        rates[i, 0] = rates[i, 1] = 0.0
    for _ in range(MOST_GUESSES):
        for i in range(n):
            tape.slots[i, 0], tape.slots[i, 1] = swept(
                box[i, 0], box[i, 1], rates[i, 0], rates[i, 1], h
            )
        if not evaluate(tape.steps, tape.value_steps, tape.slots):
            return False
        holds = True
        for i in range(n):
            low, high = tape.slots[tape.outputs[i], 0], tape.slots[tape.outputs[i], 1]
            if not (rates[i, 0] < low and high < rates[i, 1]):
                extra = 0.2 * (max(high, 0.0) - min(low, 0.0)) + 1e-50
                rates[i, 0] = min(rates[i, 0], low - extra)
                rates[i, 1] = max(rates[i, 1], high + extra)
                holds = False
        if holds:
            for i in range(n):
                rates[i, 0] = tape.slots[tape.outputs[i], 0]
                rates[i, 1] = tape.slots[tape.outputs[i], 1]
                box[i, 0], box[i, 1] = swept(box[i, 0], box[i, 1], rates[i, 0], rates[i, 1], h)
            return True
    return False
