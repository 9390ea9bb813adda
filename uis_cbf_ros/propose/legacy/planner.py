"""Boosts for a state from which a law alone breaks a limit.

Each round draws a tube, and finds the least change that its sensitivities say will clear it.
"""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.legacy.boosts import MOST_BOOSTS, NO_BOOSTS, Boosts
from uis_cbf_ros.core.reach.enclosure import MOST_GENERATORS
from uis_cbf_ros.core.reach.laws import Backup, Laws, backup_of
from uis_cbf_ros.core.reach.tracer import Tracer
from uis_cbf_ros.core.reach.tube import UNFINISHED, Effort, Verdict
from uis_cbf_ros.propose.implicit.setpoints import rests_at
from uis_cbf_ros.propose.legacy.sensitivities import FINE, STEPS, Choice, Sensitivities

MOST_ROUNDS = 6
HOPELESS = -0.7  # in units: no plan is sought where the law alone misses by more


class Planner:
    """For a member with a `horizon`."""

    def __init__(self, tracer: Tracer, laws: Laws) -> None:
        self._tracer, self._laws = tracer, laws
        self._no_pushes = np.zeros((MOST_BOOSTS, len(laws.limits)))

    def plans(self, states: Array) -> list[Backup | None]:
        """For states known exactly, each with the first command acting at once."""
        found, plans = self._tracer.search(self._laws, states, HOPELESS), []
        hopeful = (found.margins > HOPELESS) & (found.margins != UNFINISHED)
        for state, cell, along, is_hopeful in zip(
            states, found.cells.tolist(), found.alongs, hopeful.tolist(), strict=True
        ):
            plans.append(self._plan(state, cell, along) if is_hopeful else None)
        return plans

    def warm_up(self) -> None:
        """Load the kernels and the solver, by a round at rest."""
        laws = self._laws
        choice = Choice(laws.spans[0].mean(1), self._no_pushes)
        backup = self._backup(0, choice.along, NO_BOOSTS)
        verdict = self._trace(backup, backup.rest[: len(laws.units)], -np.inf)
        if _is_whole(verdict):
            Sensitivities(self._tracer, laws, 0, choice, backup, verdict).better(1.0)

    def _plan(self, state: Array, cell: int, along: Array) -> Backup | None:
        choice = Choice(along, self._no_pushes)
        boosts, model, caution = NO_BOOSTS, None, 1.0
        for left in reversed(range(MOST_ROUNDS)):
            backup = self._backup(cell, choice.along, boosts)
            verdict = self._trace(backup, state, model.margin if model else 2 * HOPELESS)
            if verdict.margin >= 0:
                return backup
            if left and _is_whole(verdict) and (not model or verdict.margin > model.margin):
                model = Sensitivities(self._tracer, self._laws, cell, choice, backup, verdict)
            else:
                caution *= 2
            if not (left and model and (better := model.better(caution))):
                break
            choice, boosts = better, model.boosts_for(better)
        return None

    def _backup(self, cell: int, along: Array, boosts: Boosts) -> Backup:
        rest = rests_at(self._laws, cell, along.clip(*self._laws.spans[cell].T))
        backup = backup_of(self._laws, cell, rest)
        step = float(self._laws.horizon) / STEPS
        return backup._replace(step=step, memory=MOST_GENERATORS, boosts=boosts)

    def _trace(self, backup: Backup, state: Array, floor: float) -> Verdict:
        tracer, usual = self._tracer, self._tracer.effort
        tracer.effort = Effort(fine=FINE)
        verdict = tracer.trace(backup, state, tracer.rounding, floor=floor)
        tracer.effort = usual
        return verdict


def _is_whole(verdict: Verdict) -> bool:
    """A tube that leaves the domain can end sooner."""
    return verdict.level >= 0 and verdict.steps >= FINE
