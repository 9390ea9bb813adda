"""Fits a mesh to a backup law: the largest barrier that the LP allows, repaired until proven."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.interval import Interval
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.piecewise.mesh import Mesh
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.proof.outcome import Outcome, Verdict
from uis_cbf_ros.core.proof.piecewise.held_commands import HeldCommands
from uis_cbf_ros.core.proof.piecewise.mesh_geometry import zero_level
from uis_cbf_ros.synthesis.attempt import Attempt, timed_proof
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.estimates.clearance import is_initial
from uis_cbf_ros.synthesis.estimates.flows import worst_flows
from uis_cbf_ros.synthesis.meshes import settings
from uis_cbf_ros.synthesis.simplicial.barrier_lp import MARGIN, BarrierLp
from uis_cbf_ros.synthesis.simplicial.heights import clearance_caps, probe_weights
from uis_cbf_ros.synthesis.simplicial.partition import Partition

Field = Callable[[Array], Array]

UNSOLVED = Outcome(Verdict.UNDECIDED, "the LP took too long")


class Slope(NamedTuple):
    """The LP's slope, in 1/s, where h is near zero, and how fast it grows with depth."""

    at_boundary: float
    grading: float = 0.0


class Sizes(NamedTuple):
    """The diameters that cells are refined to, and the work that the LPs may take in all."""

    at_boundary: float
    with_slack: float
    work: float = np.inf


def partition_along(n: int, guide: Field, size: float, band: float) -> Partition:
    """Cells of diameter `size` within `band` of the guide's zero level, and coarser elsewhere."""
    partition = Partition.of_cube(n, 8 if n < 3 else 4)
    while True:
        centres = partition.points.mean(1)
        heights = np.column_stack([guide(partition.vertices)[partition.simplices], guide(centres)])
        near = (heights.max(1) > 0) & (heights.min(1) < band)
        coarse = np.flatnonzero(near & (partition.diameters > size))
        if not len(coarse):
            return partition
        partition = partition.bisect(coarse)[0]


def fit_mesh(
    frame: Frame, law: Law, guide: Field, sizes: Sizes, slope: Slope, deadline: Deadline
) -> Attempt:
    """Refine along the LP's boundary and where it needs slack, and only then give cells up."""
    partition = partition_along(
        frame.n, guide, sizes.at_boundary, (4 - frame.n) * sizes.at_boundary
    )
    work = sizes.work
    given_up, last = np.zeros(len(partition.simplices), bool), None
    for refinements_left in reversed(range(settings.REFINEMENTS + 1)):
        fit = MeshFit(frame, law, partition, guide(partition.vertices), slope)
        fit.lp.work_left = work
        if last is not None:
            fit.resume(last.values(partition.vertices), np.flatnonzero(given_up))
        may_refine = refinements_left and work > sizes.work / 2
        result = fit.run(sizes if may_refine else Sizes(np.inf, np.inf), deadline)
        if isinstance(result, Attempt):
            break
        last, wanted_sizes = result
        partition, parents = _refined(partition, wanted_sizes)
        given_up, work = fit.given_up[parents], fit.lp.work_left
    assert isinstance(result, Attempt)
    return result


def _refined(partition: Partition, sizes: Array) -> tuple[Partition, Array]:
    """Halve cells along every axis while they, or their neighbours, are above their sizes."""
    parents = np.arange(len(sizes))
    for _ in range(partition.vertices.shape[1]):
        around = np.full(len(partition.vertices), np.inf)
        np.minimum.at(around, partition.simplices, sizes[parents, None])
        coarse = partition.diameters > around[partition.simplices].min(1)
        partition, origins = partition.bisect(np.flatnonzero(coarse))
        parents = parents[origins]
    return partition, parents


class MeshFit:
    """The LP for one law, partition and slope. `ceiling` caps h."""

    def __init__(
        self, frame: Frame, law: Law, partition: Partition, ceiling: Array, slope: Slope
    ) -> None:
        self._frame, self._law, self._partition, self._slope = frame, law, partition, slope
        self._caps = np.minimum(ceiling, clearance_caps(frame, partition) - settings.STANDOFF)
        self._low, self._high = _command_ranges(frame, law, partition)
        self._flow_error = _interpolation_error(frame, partition, self._low, self._high)
        self._open = self._caps[partition.simplices].max(1) > 0
        self.given_up = np.zeros(len(self._open), bool)
        sizes = np.repeat(partition.volumes / partition.diameters, frame.n + 1)
        weights = np.bincount(partition.simplices.ravel(), sizes)
        weights *= np.where(self._caps > 0, 1.0, 0.1) + 10 * is_initial(frame, partition.vertices)
        self.lp = BarrierLp(partition, weights / weights.mean(), self._caps, settings.SLACK_PENALTY)
        self._add_rows(np.flatnonzero(self._open), ceiling)

    def resume(self, heights: Array, given_up: Array) -> None:
        """Take over what the fit on a coarser partition learnt."""
        self._exclude(given_up)
        crossed = self._partition.mesh(heights).crossed
        self._add_rows(crossed[self._open[crossed]], heights)

    def run(self, wanted: Sizes, deadline: Deadline) -> Attempt | tuple[Mesh, Array]:
        """The outcome; or the last solution and a size for each cell, if some are too coarse."""
        outcome = Outcome(Verdict.UNDECIDED, "the LP left no state inside the set")
        for _ in range(settings.REPAIRS):
            if (solution := self.lp.solve(deadline)) is None:
                return Attempt(None, outcome if outcome.check else UNSOLVED)
            if solution[0].max() < settings.COLLAPSED:
                break
            heights, slacks = solution
            heights = np.where(
                abs(heights) < settings.LEAST_HEIGHT, -settings.LEAST_HEIGHT, heights
            ).clip(-1, 1)
            mesh = self._partition.mesh(heights)
            strained = (slacks > MARGIN / 2) & (heights[mesh.simplices].min(1) < 0)
            sizes = np.full(len(mesh), np.inf)
            sizes[mesh.crossed], sizes[strained] = wanted.at_boundary, wanted.with_slack
            coarse = self._partition.diameters > sizes
            if (coarse & strained).any() or coarse.sum() > settings.FEW_COARSE * len(mesh.crossed):
                return mesh, sizes
            if len(violating := self._violating(heights)):
                self._exclude(np.flatnonzero(strained))
                self._add_rows(violating[self._open[violating]], heights)
                continue
            member = PiecewiseMember(self._frame, mesh, self._law, self._slope.at_boundary)
            outcome = timed_proof(member, deadline, settings.PROOF_CELLS)
            if outcome:
                return Attempt(member, outcome)
            if not self._repair(outcome, heights):
                break
        return Attempt(None, outcome)

    def _flows(self, cells: Array, points: Array, heights: Array, share: float) -> Array:
        """The worst flows at points (cells, k, n) for these heights, with some of their error."""
        outward = -self._partition.gradients(heights)[cells, None]
        low, high = self._low[cells, None], self._high[cells, None]
        flows = worst_flows(self._frame, points, outward, low, high)
        return flows + share * np.sign(outward) * self._flow_error[cells, None]

    def _add_rows(self, cells: Array, heights: Array) -> None:
        corners = self._frame.n + 1
        flows = self._flows(cells, self._partition.points[cells], heights, 1.0)
        depth = self._caps[self._partition.simplices[cells]].min(1).clip(0)
        slopes = self._slope.at_boundary * (1 + self._slope.grading * depth)
        self.lp.add_rows(
            np.repeat(cells, corners),
            np.tile(np.arange(corners), len(cells)),
            flows.reshape(-1, self._frame.n),
            np.repeat(slopes, corners),
        )

    def _violating(self, heights: Array) -> Array:
        """The cells where the flow is not clearly inward at some corner of the facet."""
        mesh = self._partition.mesh(heights)
        points, cells = zero_level(mesh, mesh.crossed)
        points = np.concatenate([points, points.mean(1, keepdims=True)], 1)
        flows = self._flows(cells, points, heights, 0.2)
        inward = np.einsum("ci,cki->ck", self._partition.gradients(heights)[cells], flows)
        return np.unique(cells[inward.min(1) <= 0])

    def _exclude(self, cells: Array) -> None:
        """Give these cells up: h is negative on them, so they need no rows."""
        vertices, self.given_up[cells] = self._partition.simplices[cells], True
        self._caps[vertices] = np.minimum(self._caps[vertices], -settings.STANDOFF)
        closed = self._open & (self._caps[self._partition.simplices].max(1) <= 0)
        self._open &= ~closed
        self.lp.set_caps(self._caps)
        self.lp.drop_rows(np.flatnonzero(closed))

    def _repair(self, outcome: Outcome, heights: Array) -> bool:
        """Widen the flow error of the cells where the proof failed, or give them up."""
        if outcome.check == "boundary":
            cells = np.unique(outcome.pieces)
            self._flow_error[cells] = (
                2 * self._flow_error[cells]
                + 10 * settings.INWARD_ANGLE * self._flow_error[cells].max(1)[:, None]
            )
            self._add_rows(cells, heights)
        elif outcome.check == "forbidden":
            points, few = self._partition.points, outcome.points[:256, None]
            holds = ((points.min(1) <= few) & (few <= points.max(1))).all(2)
            self._exclude(np.flatnonzero(holds.any(0)))
        return outcome.check in ("boundary", "forbidden")


def _command_ranges(frame: Frame, law: Law, partition: Partition) -> tuple[Array, Array]:
    """(cells, m) twice: the commands that the proof will allow for in each cell."""
    if not frame.m:
        return (np.zeros((len(partition.simplices), 0)),) * 2
    vertices = Interval(np.ascontiguousarray(partition.points.transpose(2, 1, 0)))
    commands = HeldCommands(frame, law).bounds(vertices).hull(1)
    return commands.lo.T, commands.hi.T


def _interpolation_error(frame: Frame, partition: Partition, low: Array, high: Array) -> Array:
    """(cells, n): how far the flow may be from the interpolant of its values at the vertices."""
    weights, error = probe_weights(frame.n), np.zeros((len(low), frame.n))
    for u in (low[:, None], high[:, None]):
        flows = np.nan_to_num(frame.rate(partition.points, u))
        inner = np.nan_to_num(frame.rate(weights @ partition.points, u))
        speed = abs(flows).max((1, 2))[:, None]
        error = np.maximum(
            error, 1.3 * abs(inner - weights @ flows).max(1) + settings.INWARD_ANGLE * speed
        )
    return error
