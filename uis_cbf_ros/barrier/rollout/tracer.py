"""Tubes for one problem, from Python."""

from typing import Any

import numpy as np

from uis_cbf_ros.barrier.rollout.enclosure import SUMMATION
from uis_cbf_ros.barrier.rollout.laws import Backup, Laws, aim, aim_all, backup_of, offset_from
from uis_cbf_ros.barrier.rollout.limits import limits_of
from uis_cbf_ros.barrier.rollout.linearization import Plant
from uis_cbf_ros.barrier.rollout.response import NO_RESPONSE, Response, response_of
from uis_cbf_ros.barrier.rollout.tape import tape_of
from uis_cbf_ros.barrier.rollout.tube import Effort, Verdict, enclose, new_workspace
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.model.problem import Problem

SIDES = np.array([-1.0, 1.0])
BATCH = 256  # tubes in one call of the kernel, which does not hear Ctrl-C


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
        n, m, self._problem = len(units), len(problem.input_names), problem
        self._step_seconds = 1e-6 + 2e-8 * self.plant.dynamics.value_steps + 6e-8 * n * (n + m)
        self._generator_seconds = 3e-10 * n * (3 * (n + m) - 2)
        self.effort = Effort()
        self._wraps = bool(problem.periodic.any())

    def seconds_for(self, steps: Any, memory: int = 0) -> Any:
        """Roughly what a tube takes on a desktop's core. Unlike a clock, it is always the same."""
        return 4e-5 + steps * (self._step_seconds + self._generator_seconds * memory / 2)

    def backup_for(self, laws: Laws, state: Array) -> Backup:
        return backup_of(laws, *aim(laws, state, self.plant.periods)[:2])

    def offset(self, backup: Backup, state: Array) -> Array:
        rest = backup.rest[: len(state)]
        return offset_from(rest, state, self.plant.periods) if self._wraps else state - rest

    def margins(self, laws: Laws, states: Array, floor: float = 0.0) -> tuple[Array, Array]:
        """h at states known exactly, with the first command acting at once; and the tubes' rows."""
        cells, rests, _ = aim_all(laws, np.ascontiguousarray(states), self.plant.periods)
        if self._wraps:
            at_rest = rests[:, : states.shape[1]]
            states = at_rest + offset_from(at_rest, states, self.plant.periods)
        boxes = np.ascontiguousarray(states[..., None] + self.rounding[:, None] * SIDES)
        self.work.others[:2], verdicts = self.work.others[2], np.zeros((len(states), 3))
        for cell in np.unique(cells).tolist():
            backup, indices = backup_of(laws, cell, rests[0].copy()), np.flatnonzero(cells == cell)
            for batch in np.array_split(indices, 1 + len(indices) // BATCH):
                verdicts[batch] = self._enclose(backup, rests[batch], boxes[batch], 0.0, floor)
        return verdicts[:, 0], verdicts[:, 1]

    def trace(
        self,
        backup: Backup,
        state: Array,
        radii: Array,
        others: Array | None = None,
        lead: float = 0.0,
        floor: float = 0.0,
    ) -> Verdict:
        """The tube from all states within `radii`. `others` begin `Workspace.others`."""
        work = self.work
        if self._wraps:
            state = backup.rest[: len(state)] + self.offset(backup, state)
        work.others[:2] = work.others[2]
        if others is not None:
            work.others[: len(others)] = others
        boxes = state[None, :, None] + radii[:, None] * SIDES
        margin, steps, level = self._enclose(backup, backup.rest[None], boxes, lead, floor)[
            0
        ].tolist()
        return Verdict(margin, int(steps), int(level))

    def response(self, backup: Backup) -> Response:
        """It takes some milliseconds the first time for each law."""
        if len(backup.hulls):
            return NO_RESPONSE
        return response_of(self._problem, self.plant.errors, backup.slopes, backup.gain)

    def _enclose(self, law: Backup, rests: Array, boxes: Array, lead: float, floor: float) -> Array:
        verdicts, tube = (
            np.zeros((len(rests), 3)),
            (self.plant, self.limits, law, self.response(law)),
        )
        enclose(*tube, self.work, lead, floor, self.effort, rests, boxes, verdicts)
        return verdicts
