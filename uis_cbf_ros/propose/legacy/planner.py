"""Boosts for a state from which a law alone breaks a limit.

Each round computes a tube, and the least change that makes it safe to first order.
"""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.implicit.choice import Choice, Numerics, computed_by
from uis_cbf_ros.core.legacy.boosts import MOST_BOOSTS, NO_BOOSTS, Boosts
from uis_cbf_ros.core.reach.enclosure import MOST_GENERATORS
from uis_cbf_ros.core.reach.laws import BackupLaw, Laws
from uis_cbf_ros.core.reach.reachability import Trace
from uis_cbf_ros.core.reach.tube import UNFINISHED, Effort
from uis_cbf_ros.propose.implicit.search import TubeSearch
from uis_cbf_ros.propose.legacy.sensitivities import FINE, STEPS, Boosting, Sensitivities

MOST_ROUNDS = 6
HOPELESS = -0.7  # in units: no plan is sought where the law alone misses by more


class Planner:
    """For a member with a `horizon`."""

    def __init__(self, tubes: TubeSearch, laws: Laws) -> None:
        self._tubes, self._laws = tubes, laws
        self._no_pushes = np.zeros((MOST_BOOSTS, len(laws.limits)))
        self._numerics = Numerics(float(laws.horizon) / STEPS, laws.steps[1], MOST_GENERATORS)

    def plans(self, states: Array) -> list[Choice | None]:
        """For states known exactly, each with the first command acting at once."""
        found = self._tubes.search(self._laws, states, HOPELESS)
        hopeful = (found.margins > HOPELESS) & (found.margins != UNFINISHED)
        rows = zip(states, found.cells.tolist(), found.coords, hopeful.tolist(), strict=True)
        return [self._plan(x, cell, coords) if hope else None for x, cell, coords, hope in rows]

    def warm_up(self) -> None:
        """Load the kernels and the solver, by a round at rest."""
        laws = self._laws
        boosting = Boosting(laws.spans[0].mean(1), self._no_pushes)
        choice = self._choice(0, boosting.coords, NO_BOOSTS)
        law, trace = self._trace(choice, choice.law(laws).setpoint[: len(laws.units)], -np.inf)
        if _is_whole(trace):
            Sensitivities(self._tubes, laws, 0, boosting, law, trace).better(1.0)

    def _plan(self, state: Array, cell: int, coords: Array) -> Choice | None:
        boosting, boosts, model, caution = Boosting(coords, self._no_pushes), NO_BOOSTS, None, 1.0
        for left in reversed(range(MOST_ROUNDS)):
            if not all(np.isfinite(part).all() for part in (boosting.coords, *boosts)):
                break
            choice = self._choice(cell, boosting.coords, boosts)
            law, trace = self._trace(choice, state, model.margin if model else 2 * HOPELESS)
            if trace.margin >= 0:
                return choice
            if left and _is_whole(trace) and (not model or trace.margin > model.margin):
                model = Sensitivities(self._tubes, self._laws, cell, boosting, law, trace)
            else:
                caution *= 2
            if not (left and model and (better := model.better(caution))):
                break
            boosting, boosts = better, model.boosts_for(better)
        return None

    def _choice(self, cell: int, coords: Array, boosts: Boosts) -> Choice:
        return Choice(0, cell, coords, Effort(fine=FINE), self._numerics, boosts=boosts)

    def _trace(self, choice: Choice, state: Array, floor: float) -> tuple[BackupLaw, Trace]:
        tubes, law = self._tubes, computed_by(choice.law(self._laws), self._numerics)
        box = tubes.boxes_around(state, tubes.rounding, law.setpoint)
        return law, tubes.compute(law, box, (), choice.effort._replace(floor=floor))


def _is_whole(trace: Trace) -> bool:
    """A tube that leaves the domain can end sooner."""
    return trace.tube is not None and len(trace.sweeps) >= FINE
