"""Terminal sets about a whole cell of rest points: the tube from each one returns into it.

The tube runs in offsets from the rest point, and takes that point's place in its cell as a
disturbance. So a model that does not depend on position is proven for all positions at once.
"""

from functools import lru_cache, partial

import numpy as np

from uis_cbf_ros.barrier.rollout.laws import Backup, Laws
from uis_cbf_ros.barrier.rollout.limits import no_limits
from uis_cbf_ros.barrier.rollout.tape import recorded
from uis_cbf_ros.barrier.rollout.tracer import SIDES, plant_of, rounding_of
from uis_cbf_ros.barrier.rollout.tube import Verdict, enclose, new_workspace
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.model.graph import ON_NUMBERS, Function, Graph
from uis_cbf_ros.model.problem import Problem
from uis_cbf_ros.proof.interval import SUMMATION
from uis_cbf_ros.proof.rollout.ellipsoids import MOST_DEFECT, inverse_of, lengths

UNSATURATED = 1e30  # the law is proven without its limits, and then shown to keep within them


def frozen_states(problem: Problem) -> Array:
    """Marks the states whose rate is the constant zero."""
    dynamics = problem.dynamics
    return np.array([dynamics.graph.value_of(output) == 0 for output in dynamics.outputs])


class Settling:
    """The law of one cell. A frozen state keeps its offset, which its hull bounds on entry."""

    def __init__(self, problem: Problem, laws: Laws, cell: int) -> None:
        self._problem, self._laws, self._cell = problem, laws, cell
        self._frozen, n = frozen_states(problem), len(problem.domain)
        anchor, directions, spans = laws.anchors[cell], laws.directions[cell], laws.spans[cell]
        matters = [i in problem.dynamics.columns or i >= n for i in range(len(anchor))]
        felt = directions[:, matters].any(1)
        self._spans, self._plant = spans[felt], plant_of(problem)
        function, varying = _in_offsets(problem, len(self._spans))
        tape = recorded(function, varying)
        self._tape = tape._replace(slots=tape.slots.copy())
        bounds = problem.input_set.bounds
        rounding = np.append(rounding_of(problem), 16 * SUMMATION * abs(bounds).max(1))
        self._tape.slots[varying : function.arity] = np.vstack(
            [anchor[:, None] + rounding[:, None] * SIDES, directions[felt].reshape(-1, 1) * [1, 1]]
        )
        ends = spans[:, None, :] * directions[:, n:, None]
        inputs = anchor[n:, None] + np.column_stack([ends.min(2).sum(0), ends.max(2).sum(0)])
        self._headroom = laws.limits - (inputs + 2 * rounding[n:, None] * SIDES)
        self.work = new_workspace(n, len(bounds), varying - len(anchor))
        self._limits = no_limits(laws.units)

    def reach(self, level: int) -> Array | None:
        """How far from the rest point the state can ever get from this terminal set, if proven."""
        laws, free, trace = self._laws, ~self._frozen, self.work.trace
        hull = laws.hulls[self._cell, level]
        inverse = np.zeros((len(free), free.sum()))
        inverse[free] = inverse_of(laws.shapes[self._cell, level], free) * (1 + 4 * MOST_DEFECT)
        verdict = self.run(level, inverse, laws.drifts[self._cell, level])
        unsaturated = (trace.commands * SIDES <= self._headroom * SIDES).all()
        if not (verdict.level == 0 and unsaturated):
            return None
        return np.where(free, abs(trace.sweeps[: verdict.steps - 1]).max((0, 2)), hull)

    def run(self, level: int, image: Array, drifts: Array) -> Verdict:
        """The tube from `image` times the unit ball, until it is in the terminal set."""
        laws, cell, work = self._laws, self._cell, self.work
        hull, radii = laws.hulls[cell, level], lengths(image)
        work.now.centre[:], work.now.radii[:] = 0.0, radii * (1 + 1e-9)
        work.now.shape[:] = image @ image.T + np.diag(1e-10 * radii**2)
        work.now.box[:] = np.minimum(radii, hull)[:, None] * SIDES
        work.trace.drifts[0], work.trace.commands[:] = drifts[:, None] * SIDES, 0.0
        offsets = hull[self._frozen, None] * SIDES
        plant = self._plant._replace(
            dynamics=self._tape,
            disturbances=np.vstack([self._plant.disturbances, self._spans, offsets]),
            errors=self._plant.errors + 2 * hull * self._frozen,
        )
        only = slice(level, level + 1)
        backup = Backup(
            np.zeros(len(hull) + len(drifts)),
            laws.gains[cell],
            np.tile(UNSATURATED * SIDES, (len(drifts), 1)),
            *(part[cell, only] for part in (laws.shapes, laws.drifts, laws.hulls)),
            laws.coasting,
            laws.metrics[cell],
            float(laws.step),
        )
        return Verdict(*enclose(plant, self._limits, backup, work, True, 0.0, 0.0))


@lru_cache(maxsize=8)
def _in_offsets(problem: Problem, count: int) -> tuple[Function, int]:
    """f(anchor + place @ directions + offsets), and how many of its variables vary.

    Its variables: the offsets of [x, u], w, the place, the frozen states' offsets; then the anchor
    and the directions.
    """
    graph, frozen = Graph(), np.flatnonzero(frozen_states(problem)).tolist()
    size, arity = len(problem.domain) + len(problem.input_names), problem.dynamics.arity
    varying = arity + count + len(frozen)
    variables = [graph.variable(column) for column in range(varying + (1 + count) * size)]
    arguments = variables[:arity]
    for i in range(size):
        offset = variables[arity + count + frozen.index(i)] if i in frozen else variables[i]
        rest = variables[varying + i]
        for k in range(count):
            step = graph.apply("mul", variables[arity + k], variables[varying + (1 + k) * size + i])
            rest = graph.apply("add", rest, step)
        arguments[i] = graph.apply("add", rest, offset)
    building = {name: partial(graph.apply, name) for name in ON_NUMBERS} | {
        "constant": graph.constant
    }
    return Function(graph, problem.dynamics.evaluate(building, arguments), len(variables)), varying
