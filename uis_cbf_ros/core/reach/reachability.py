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
from uis_cbf_ros.core.reach.laws import (
    BackupLaw,
    Laws,
    backup_of,
    nearest_setpoints,
    offset_from,
    setpoints_at,
)
from uis_cbf_ros.core.reach.linearization import Plant
from uis_cbf_ros.core.reach.response import NO_RESPONSE, Response, response_of
from uis_cbf_ros.core.reach.tube import LEFT, MARGIN, Effort, Opening, enclose, new_workspace

SIDES = np.array([-1.0, 1.0])
BATCH = 256  # tubes in one call of the kernel, which does not hear Ctrl-C
FULL_EFFORT, PLAIN_OPENING = Effort(), Opening()


class Trace(NamedTuple):
    """`tube` is None unless it holds every path for all time. The other fields only steer."""

    tube: Tube | None
    margin: float  # from the problem's own limits; negative without a tube
    sweeps: Array  # a box for each step that was computed, and then an outline of what follows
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
    """(n,): a bound on what a state loses to scaling, wrapping, or a setpoint's sum."""
    return 16 * SUMMATION * abs(problem.domain).max(1)


class Reachability:
    """It holds scratch space, so it serves one thread."""

    def __init__(self, problem: Problem, units: Array) -> None:
        self.problem = problem
        self.plant = plant_of(problem)
        self.limits = limits_of(problem, units)
        self.work = new_workspace(len(units), len(problem.input_names), len(problem.disturbances))
        self.rounding, self._wraps = rounding_of(problem), bool(problem.periodic.any())
        self.constraints: list[Constraint] = [LimitConstraint(problem, self.limits)]
        if problem.map:
            self.constraints.append(MapConstraint(self.limits.site))

    def backup_for(self, laws: Laws, state: Array, nudge: Array | float = 0.0) -> BackupLaw:
        """The law at the setpoint that the certificate chooses for this state."""
        (cell,), (coords,) = nearest_setpoints(laws, state[None], self.plant.periods)
        coords = (coords + nudge).clip(*laws.spans[cell].T)
        return backup_of(laws, cell, setpoints_at(laws, cell, coords))

    def command(self, law: BackupLaw, state: Array) -> Array:
        return law.command(self.offset(law, state))

    def offset(self, law: BackupLaw, state: Array) -> Array:
        setpoint = law.setpoint[: len(state)]
        return offset_from(setpoint, state, self.plant.periods) if self._wraps else state - setpoint

    def boxes_around(self, states: Array, radii: Array, setpoints: Array) -> Array:
        """Each periodic state is taken within half a turn of its setpoint."""
        if self._wraps:
            centres = setpoints[..., : len(radii)]
            states = centres + offset_from(centres, states, self.plant.periods)
        return np.ascontiguousarray(states[..., None] + radii[:, None] * SIDES)

    def compute(
        self,
        law: BackupLaw,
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
        enclose(*tube, law.setpoint[None], box[None], results, -np.inf)
        margin, rows, proven, level = results[0].tolist()
        sweeps, flows = work.record.sweeps[: int(rows)], work.record.flows[: int(rows)]
        found = self._tube(int(proven), level != LEFT) if level >= 0 else None
        return Trace(found, margin, sweeps.copy(), flows.copy())

    def is_safe(self, tube: Tube | None) -> bool:
        return tube is not None and all(
            (each.margins(tube) >= 0).all() for each in self.constraints
        )

    def results(
        self,
        law: BackupLaw,
        setpoints: Array,
        boxes: Array,
        effort: Effort,
        pause_below: float = -np.inf,
    ) -> Array:
        """As `enclose` gives them, for the law alone: of the first so many boxes, at least one."""
        self.work.others[:3] = self.work.others[3]
        results = np.zeros((min(len(setpoints), BATCH), 4))
        tube = self.plant, self.limits, law, self.response(law), self.work, effort, PLAIN_OPENING
        return results[: enclose(*tube, setpoints[:BATCH], boxes[:BATCH], results, pause_below)]

    def margins_at(self, laws: Laws, states: Array) -> Array:
        """At states known exactly, each with the setpoint that the certificate chooses."""
        cells, coords = nearest_setpoints(laws, np.ascontiguousarray(states), self.plant.periods)
        margins = np.empty(len(states))
        for cell in np.unique(cells).tolist():
            law = backup_of(laws, cell, laws.anchors[cell].copy())
            rows = np.flatnonzero(cells == cell)
            for batch in np.array_split(rows, -(-len(rows) // BATCH)):
                setpoints = setpoints_at(laws, cell, coords[batch])
                boxes = self.boxes_around(states[batch], self.rounding, setpoints)
                margins[batch] = self.results(law, setpoints, boxes, FULL_EFFORT)[:, MARGIN]
        return margins

    def response(self, law: BackupLaw) -> Response:
        """It takes some milliseconds the first time for each law."""
        if len(law.hulls):
            return NO_RESPONSE
        return response_of(self.problem, self.plant.errors, law.jacobian, law.gain)

    def _tube(self, steps: int, lasts: bool) -> Tube:
        record = self.work.record
        tube = Tube(
            record.sweeps[: steps + lasts].copy(), record.ends[1 : steps + lasts + 1].copy()
        )
        if lasts:
            tube.boxes[steps], tube.ends[steps] = self.work.final, np.inf
        return tube
