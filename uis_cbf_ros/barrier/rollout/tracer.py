"""Tubes for one problem, from Python."""

import numpy as np

from uis_cbf_ros.barrier.rollout.enclosure import SUMMATION
from uis_cbf_ros.barrier.rollout.laws import Backup, Laws, aim, backup_of, offset_from
from uis_cbf_ros.barrier.rollout.limits import limits_of
from uis_cbf_ros.barrier.rollout.linearization import Plant
from uis_cbf_ros.barrier.rollout.response import NO_RESPONSE, Response, response_of
from uis_cbf_ros.barrier.rollout.tape import tape_of
from uis_cbf_ros.barrier.rollout.tube import Verdict, enclose, new_workspace
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.model.problem import Problem

SIDES = np.array([-1.0, 1.0])


def plant_of(problem: Problem) -> Plant:
    return Plant(
        tape_of(problem.dynamics),
        problem.disturbances,
        problem.sensor_error * (1 + SUMMATION) + rounding_of(problem),
        np.ptp(problem.domain, axis=1) * problem.periodic,
        float(problem.timing.period),
        float(problem.timing.delay),
    )


def rounding_of(problem: Problem) -> Array:
    """(n,): a bound on what a state loses to scaling, wrapping, or a rest point's sum."""
    return 16 * SUMMATION * abs(problem.domain).max(1)


class Tracer:
    """It holds scratch space, so it serves one thread. `work.trace` is that of its last tube."""

    def __init__(self, problem: Problem, units: Array) -> None:
        self.plant, self.limits = plant_of(problem), limits_of(problem, units)
        self.work = new_workspace(len(units), len(problem.input_names), len(problem.disturbances))
        self.rounding = rounding_of(problem)
        self._problem = problem
        self._wraps = bool(problem.periodic.any())

    def seconds_for(self, steps: int) -> float:
        """Roughly what a tube takes on a desktop's core. Unlike a clock, it is always the same."""
        n, m = len(self.rounding), len(self.work.guess.past)
        return 4e-5 + steps * (1e-6 + 6e-9 * len(self.plant.dynamics.steps) + 4e-8 * n * (n + m))

    def backup_for(self, laws: Laws, state: Array) -> Backup:
        return backup_of(laws, *aim(laws, state, self.plant.periods)[:2])

    def offset(self, backup: Backup, state: Array) -> Array:
        rest = backup.rest[: len(state)]
        return offset_from(rest, state, self.plant.periods) if self._wraps else state - rest

    def margin(self, laws: Laws, state: Array) -> float:
        """h at a state that is known exactly, with the law's first command acting at once."""
        return self.trace(self.backup_for(laws, state), state, self.rounding).margin

    def trace(
        self,
        backup: Backup,
        state: Array,
        radii: Array,
        others: Array | None = None,
        lead: float = 0.0,
        floor: float = 0.0,
    ) -> Verdict:
        """The tube from all states within `radii`. `others` are the boxes of `Workspace.others`."""
        work = self.work
        if self._wraps:
            state = backup.rest[: len(state)] + self.offset(backup, state)
        work.now.box[:] = state[:, None] + radii[:, None] * SIDES
        work.others[:2] = work.others[2] if others is None else others
        response = self.response(backup)
        return Verdict(*enclose(self.plant, self.limits, backup, response, work, lead, floor))

    def response(self, backup: Backup) -> Response:
        """It takes some milliseconds the first time for each law."""
        if len(backup.hulls):
            return NO_RESPONSE
        return response_of(self._problem, self.plant.errors, backup.slopes, backup.gain)
