"""The barrier of an implicit safe set: the best margin over a few choices of setpoint."""

from typing import Any, NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.implicit.choice import Numerics, computed_by
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.reach.enclosure import MOST_GENERATORS
from uis_cbf_ros.core.reach.laws import BackupLaw, Laws, backup_of, nearest_setpoints, setpoints_at
from uis_cbf_ros.core.reach.reachability import Reachability, Trace
from uis_cbf_ros.core.reach.tube import MARGIN, ROWS, Effort, Opening
from uis_cbf_ros.propose.implicit.setpoints import ROOM, Setpoints, improve, new_shifts

FINE_STEP = 0.25  # of the period, for the first steps of a fine tube
SLICES = 1, 12  # of a fine tube, by try
SIDESTEP, SLICED_STEPS = 0.3, 700  # of a direction; and what a try by slices takes
MOST_SETPOINTS = 3  # tubes from one state, each toward the setpoint that the last suggests
# In units. A tube that may suggest a setpoint goes on down to the first margin. The suggestion is
# tried if it promises at least the second, and a gain of the third.
MENDABLE, HOPEFUL, WORTH_A_TUBE = -0.2, -0.02, 0.004


class BestTubes(NamedTuple):
    """For each state, the best of its tubes."""

    margins: Array
    steps: Array  # of that tube
    cells: Array
    coords: Array
    spent: Array  # steps of all of the state's tubes


class TubeSearch(Reachability):
    """Adds the search for setpoints, and an estimate of what a tube costs."""

    def __init__(self, problem: Problem, units: Array) -> None:
        super().__init__(problem, units)
        n, m = len(units), len(problem.input_names)
        self._step_seconds = 1e-6 + 2e-8 * self.plant.dynamics.value_steps + 6e-8 * n * (n + m)
        self._generator_seconds = 3e-10 * n * (3 * (n + m) - 2)
        self.shifts = new_shifts(n, len(self.work.record.sweeps))

    def seconds_for(self, steps: Any, generators: int = 0) -> Any:
        """Roughly what a tube takes on a desktop's core. Unlike a clock, it is always the same."""
        return 4e-5 + steps * (self._step_seconds + self._generator_seconds * generators / 2)

    def sidesteps(self, laws: Laws) -> Array:
        """Moves of the setpoint to try if all fine tubes fail, where a period has time for it."""
        axes = np.eye(laws.spans.shape[1])
        has_time = self.seconds_for(SLICED_STEPS, MOST_GENERATORS) < self.plant.period
        return SIDESTEP * np.vstack([axes, -axes]) if has_time else axes[:0]

    def fine_numerics(self, law: BackupLaw) -> Numerics:
        """Short steps and many generators: an unknown input widens such a tube less."""
        step = min(law.step, FINE_STEP * self.plant.period)
        return Numerics(step, law.longest_step, MOST_GENERATORS)

    def from_measurement(self, law: BackupLaw, state: Array, *arguments: Any) -> Trace:
        """`compute`, from all states within the sensor error."""
        return self.compute(
            law, self.boxes_around(state, self.plant.errors, law.setpoint), *arguments
        )

    def after_any_input(
        self, law: BackupLaw, state: Array, slices: int, floor: float = 0.0
    ) -> Trace:
        """The worst of so many fine tubes, if any input acts until the law's first command does."""
        fine, effort = computed_by(law, self.fine_numerics(law)), Effort(0, floor=floor)
        traces, anything = [], [self.problem.input_set.bounds]
        for index in sorted(range(slices), key=lambda index: -abs(2 * index + 1 - slices)):
            traces.append(
                self.from_measurement(fine, state, anything, effort, Opening(0.0, index, slices))
            )
            if not traces[-1].margin >= 0:
                break
        return min(traces, key=lambda trace: trace.margin)

    def search(self, laws: Laws, states: Array, floor: float = 0.0) -> BestTubes:
        """h at states known exactly, with the first command acting at once."""
        cells, coords = nearest_setpoints(laws, np.ascontiguousarray(states), self.plant.periods)
        margins, steps, spent = np.full(len(states), -np.inf), *np.zeros((2, len(states)))
        found = BestTubes(margins, steps, cells, coords, spent)
        for cell in np.unique(cells).tolist():
            self._search_cell(laws, cell, states, np.flatnonzero(cells == cell), floor, found)
        return found

    def _search_cell(
        self, laws: Laws, cell: int, states: Array, rows: Array, floor: float, found: BestTubes
    ) -> None:
        law, coords = backup_of(laws, cell, laws.anchors[cell].copy()), found.coords[rows]
        for left in reversed(range(MOST_SETPOINTS if coords.size else 1)):
            setpoints, hopes = setpoints_at(laws, cell, coords), np.full(len(rows), -np.inf)
            movable = Setpoints(laws.directions[cell], laws.spans[cell], coords.copy(), hopes)
            boxes = self.boxes_around(states[rows], self.rounding, setpoints)
            effort = Effort(floor=min(float(floor), MENDABLE) if left else float(floor))
            margins, steps = self._tubes(law, setpoints, boxes, effort, movable if left else None)
            better = margins > found.margins[rows]
            found.spent[rows] += steps
            found.margins[rows[better]], found.steps[rows[better]] = margins[better], steps[better]
            found.coords[rows[better]] = coords[better]
            best = found.margins[rows]
            again = (best < ROOM) & (hopes > np.maximum(best + WORTH_A_TUBE, HOPEFUL))
            again &= (movable.coords != coords).any(1)
            if not again.any():
                return
            rows, coords = rows[again], movable.coords[again]

    def _tubes(
        self,
        law: BackupLaw,
        setpoints: Array,
        boxes: Array,
        effort: Effort,
        movable: Setpoints | None,
    ) -> Array:
        """Their margins and steps. Each tube with little room moves its row of `movable`."""
        parts, done, record = [], 0, self.work.record
        while done < len(setpoints):
            parts.append(
                self.results(
                    law, setpoints[done:], boxes[done:], effort, ROOM if movable else -np.inf
                )
            )
            done, steps = done + len(parts[-1]), int(parts[-1][-1, ROWS])
            if movable and steps and parts[-1][-1, MARGIN] < ROOM:
                tube = self.limits, record.sweeps[:steps], record.flows
                movable.hopes[done - 1] = improve(*tube, movable, done - 1, self.shifts)
        return np.vstack(parts)[:, [MARGIN, ROWS]].T
