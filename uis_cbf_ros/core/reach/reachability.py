"""Tubes for one problem, from Python."""

from typing import Any, NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.constraints.limits import limits_of
from uis_cbf_ros.core.intervals.interval import SUMMATION
from uis_cbf_ros.core.intervals.tape import tape_of
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.reach.enclosure import MOST_GENERATORS
from uis_cbf_ros.core.reach.laws import Backup, Laws, backup_of, offset_from
from uis_cbf_ros.core.reach.linearization import Plant
from uis_cbf_ros.core.reach.response import NO_RESPONSE, Response, response_of
from uis_cbf_ros.core.reach.tube import Effort, Verdict, enclose, new_workspace
from uis_cbf_ros.propose.implicit.setpoints import NO_AIMS, ROOM, Aims, aim, rests_at

SIDES = np.array([-1.0, 1.0])
BATCH = 256  # tubes in one call of the kernel, which does not hear Ctrl-C
FINE_STEP = 0.25  # of the period, for the first steps of a careful tube
SLICES = 1, 12  # of a careful tube, by try
SIDESTEP, SLICED_STEPS = 0.3, 700  # of a direction; and what a try by slices takes
MOST_AIMS = 3  # tubes from one state, each toward the rest point that the last suggests
# In units. A tube that may suggest a rest point goes on down to the first margin. The suggestion is
# tried if it promises at least the second, and a gain of the third.
MENDABLE, HOPEFUL, WORTH_A_TUBE = -0.2, -0.02, 0.004


class Search(NamedTuple):
    """For each state, the best of its tubes."""

    margins: Array
    steps: Array  # rows of its trace
    cells: Array
    alongs: Array
    spent: Array  # rows of all of the state's tubes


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

    def backup_for(self, laws: Laws, state: Array, nudge: Array | float = 0.0) -> Backup:
        """By the stored aim, and no search."""
        (cell,), (along,) = aim(laws, state[None], self.plant.periods)
        return backup_of(
            laws, cell, rests_at(laws, cell, (along + nudge).clip(*laws.spans[cell].T))
        )

    def sidesteps(self, laws: Laws) -> Array:
        """Nudges to try if all careful tubes fail; none unless a period has time for a try."""
        axes = np.eye(laws.spans.shape[1])
        has_time = self.seconds_for(SLICED_STEPS, MOST_GENERATORS) < self.plant.period
        return SIDESTEP * np.vstack([axes, -axes]) if has_time else axes[:0]

    def offset(self, backup: Backup, state: Array) -> Array:
        rest = backup.rest[: len(state)]
        return offset_from(rest, state, self.plant.periods) if self._wraps else state - rest

    def search(self, laws: Laws, states: Array, floor: float = 0.0) -> Search:
        """h at states known exactly, with the first command acting at once."""
        cells, alongs = aim(laws, np.ascontiguousarray(states), self.plant.periods)
        margins, steps, spent = np.full(len(states), -np.inf), *np.zeros((2, len(states)))
        found = Search(margins, steps, cells, alongs, spent)
        self.work.others[:2] = self.work.others[2]
        for cell in np.unique(cells).tolist():
            indices = np.flatnonzero(cells == cell)
            for batch in np.array_split(indices, 1 + len(indices) // BATCH):
                self._search_cell(laws, cell, states, batch, floor, found)
        return found

    def trace(
        self,
        backup: Backup,
        state: Array,
        radii: Array,
        others: Array | None = None,
        lead: float = 0.0,
        floor: float = 0.0,
        aims: Aims = NO_AIMS,
    ) -> Verdict:
        """The tube from all states within `radii`. `others` begin `Workspace.others`."""
        work, rests = self.work, backup.rest[None]
        if others is None or len(others) < 2:
            work.others[:2] = work.others[2]
        if others is not None:
            work.others[: len(others)] = others
        boxes = self._boxes(state[None], rests, radii)
        margin, steps, level = self._enclose(backup, rests, boxes, lead, floor, aims)[0].tolist()
        return Verdict(margin, int(steps), int(level))

    def trace_carefully(
        self, backup: Backup, state: Array, others: Array, slices: int, floor: float = 0.0
    ) -> Verdict:
        """From a measurement, by slower tubes that a jolt widens less. The worst slice counts."""
        step = min(backup.step, FINE_STEP * self.plant.period)
        fine, usual = backup._replace(step=step, memory=MOST_GENERATORS), self.effort
        least = np.inf
        for index in sorted(range(slices), key=lambda index: -abs(2 * index + 1 - slices)):
            self.effort = Effort(0, slice=index, slices=slices)
            verdict = self.trace(fine, state, self.plant.errors, others, 0.0, floor)
            if not (least := min(verdict.margin, least)) >= 0:
                break
        self.effort = usual
        return verdict._replace(margin=least)

    def response(self, backup: Backup) -> Response:
        """It takes some milliseconds the first time for each law."""
        if len(backup.hulls):
            return NO_RESPONSE
        return response_of(self._problem, self.plant.errors, backup.slopes, backup.gain)

    def _search_cell(
        self, laws: Laws, cell: int, states: Array, rows: Array, floor: float, found: Search
    ) -> None:
        law, alongs = backup_of(laws, cell, laws.anchors[cell].copy()), found.alongs[rows]
        for left in reversed(range(MOST_AIMS if alongs.size else 1)):
            rests, hopes = rests_at(laws, cell, alongs), np.full(len(rows) if left else 0, -np.inf)
            aims = Aims(laws.directions[cell], laws.spans[cell], alongs.copy(), hopes)
            boxes = self._boxes(states[rows], rests, self.rounding)
            lowest = min(floor, MENDABLE) if left else floor
            margins, steps, _ = self._enclose(law, rests, boxes, 0.0, lowest, aims).T
            better = margins > found.margins[rows]
            found.spent[rows] += steps
            found.margins[rows[better]], found.steps[rows[better]] = margins[better], steps[better]
            found.alongs[rows[better]] = alongs[better]
            if not left:
                return
            best = found.margins[rows]
            again = (best < ROOM) & (hopes > np.maximum(best + WORTH_A_TUBE, HOPEFUL))
            again &= (aims.alongs != alongs).any(1)
            if not again.any():
                return
            rows, alongs = rows[again], aims.alongs[again]

    def _boxes(self, states: Array, rests: Array, radii: Array) -> Array:
        if self._wraps:
            at_rest = rests[:, : len(radii)]
            states = at_rest + offset_from(at_rest, states, self.plant.periods)
        return np.ascontiguousarray(states[..., None] + radii[:, None] * SIDES)

    def _enclose(
        self, law: Backup, rests: Array, boxes: Array, lead: float, floor: float, aims: Aims
    ) -> Array:
        verdicts = np.zeros((len(rests), 3))
        tube = self.plant, self.limits, law, self.response(law), self.work
        enclose(*tube, lead, floor, self.effort, rests, boxes, verdicts, aims)
        return verdicts
