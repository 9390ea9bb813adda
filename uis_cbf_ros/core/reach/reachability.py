"""Reachable tubes for one problem, from Python."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.constraints.limits import LimitConstraint, limits_of
from uis_cbf_ros.core.constraints.maps import MapConstraint
from uis_cbf_ros.core.constraints.protocol import Constraint, Tube
from uis_cbf_ros.core.intervals.interval import SUMMATION
from uis_cbf_ros.core.intervals.tape import tape_of
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.reach.laws import Backup, Laws, aim, backup_of, offset_from, rests_at
from uis_cbf_ros.core.reach.linearization import Plant
from uis_cbf_ros.core.reach.response import NO_RESPONSE, Response, response_of
from uis_cbf_ros.core.reach.tube import LEFT, MARGIN, Effort, Opening, enclose, new_workspace

SIDES = np.array([-1.0, 1.0])
BATCH = 256  # tubes in one call of the kernel, which does not hear Ctrl-C
FULL_EFFORT, PLAIN_OPENING = Effort(), Opening()


class Trace(NamedTuple):
    """`tube` is None unless it holds every path for all time. The rest only steers."""

    tube: Tube | None
    margin: float  # from the problem's own limits; negative without a tube
    sweeps: Array  # a box for each step that was computed, and then an outline of the rest
    flows: Array  # (len(sweeps), n, n): how each step carries a change of the state on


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


class Reachability:
    """It holds scratch space, so it serves one thread."""

    def __init__(self, problem: Problem, units: Array) -> None:
        self.problem, self.plant, self.limits = (
            problem,
            plant_of(problem),
            limits_of(problem, units),
        )
        self.work = new_workspace(len(units), len(problem.input_names), len(problem.disturbances))
        self.rounding, self._wraps = rounding_of(problem), bool(problem.periodic.any())
        self.constraints: list[Constraint] = [LimitConstraint(problem, self.limits)]
        if problem.map:
            self.constraints.append(MapConstraint(self.limits.site))

    def backup_for(self, laws: Laws, state: Array, nudge: Array | float = 0.0) -> Backup:
        """The law at the rest point that the certificate chooses for this state."""
        (cell,), (along,) = aim(laws, state[None], self.plant.periods)
        along = (along + nudge).clip(*laws.spans[cell].T)
        return backup_of(laws, cell, rests_at(laws, cell, along))

    def offset(self, law: Backup, state: Array) -> Array:
        rest = law.rest[: len(state)]
        return offset_from(rest, state, self.plant.periods) if self._wraps else state - rest

    def boxes_around(self, states: Array, radii: Array, rests: Array) -> Array:
        """Each periodic state is taken within half a turn of its rest point."""
        if self._wraps:
            at_rest = rests[..., : len(radii)]
            states = at_rest + offset_from(at_rest, states, self.plant.periods)
        return np.ascontiguousarray(states[..., None] + radii[:, None] * SIDES)

    def compute(
        self,
        law: Backup,
        box: Array,
        others: Sequence[Array] | Array = (),
        effort: Effort = FULL_EFFORT,
        opening: Opening = PLAIN_OPENING,
    ) -> Trace:
        """The tube from a box of states. `others` begin `Workspace.others`."""
        work, results = self.work, np.zeros((1, 4))
        work.others[:3] = work.others[3]
        for phase, commands in enumerate(others):
            work.others[phase] = commands
        tube = self.plant, self.limits, law, self.response(law), work, effort, opening
        enclose(*tube, law.rest[None], box[None], results, -np.inf)
        margin, rows, proven, level = results[0].tolist()
        sweeps, flows = work.trace.sweeps[: int(rows)], work.trace.flows[: int(rows)]
        found = self._tube(int(proven), level != LEFT) if level >= 0 else None
        return Trace(found, margin, sweeps.copy(), flows.copy())

    def is_safe(self, tube: Tube | None) -> bool:
        return tube is not None and all(
            (each.margins(tube) >= 0).all() for each in self.constraints
        )

    def results(
        self, law: Backup, rests: Array, boxes: Array, effort: Effort, pause_below: float = -np.inf
    ) -> Array:
        """As `enclose` gives them, for the law alone: of the first so many boxes, at least one."""
        self.work.others[:3], results = self.work.others[3], np.zeros((min(len(rests), BATCH), 4))
        tube = self.plant, self.limits, law, self.response(law), self.work, effort, PLAIN_OPENING
        return results[: enclose(*tube, rests[:BATCH], boxes[:BATCH], results, pause_below)]

    def margins_at(self, laws: Laws, states: Array) -> Array:
        """At states known exactly, each with the rest point that the certificate chooses."""
        cells, alongs = aim(laws, np.ascontiguousarray(states), self.plant.periods)
        margins = np.empty(len(states))
        for cell in np.unique(cells).tolist():
            law, rows = (
                backup_of(laws, cell, laws.anchors[cell].copy()),
                np.flatnonzero(cells == cell),
            )
            for batch in np.array_split(rows, -(-len(rows) // BATCH)):
                rests = rests_at(laws, cell, alongs[batch])
                boxes = self.boxes_around(states[batch], self.rounding, rests)
                margins[batch] = self.results(law, rests, boxes, FULL_EFFORT)[:, MARGIN]
        return margins

    def response(self, law: Backup) -> Response:
        """It takes some milliseconds the first time for each law."""
        if len(law.hulls):
            return NO_RESPONSE
        return response_of(self.problem, self.plant.errors, law.slopes, law.gain)

    def _tube(self, steps: int, lasts: bool) -> Tube:
        record = self.work.trace
        tube = Tube(
            record.sweeps[: steps + lasts].copy(), record.ends[1 : steps + lasts + 1].copy()
        )
        if lasts:
            tube.boxes[steps], tube.ends[steps] = self.work.final, np.inf
        return tube
