"""Fits a mesh member to a backup law: the largest barrier that the LP allows, mended until proven."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..barrier.frame import Frame
from ..barrier.law import Law
from ..barrier.member import Member
from ..model.arrays import Array
from ..proof.commands import HeldCommands
from ..proof.edge import Budget
from ..proof.interval import Interval
from ..proof.mesh_geometry import zero_level
from ..proof.outcome import Outcome, Verdict
from ..proof.verifier import prove_member
from .attempt import Attempt
from .barrier_lp import MARGIN, BarrierLp
from .clearance import clearance, is_initial
from .deadline import Deadline
from .flows import worst_flows
from .partition import Partition

Field = Callable[[Array], Array]

ROUNDS = 40
REFINEMENTS = 5
STANDOFF = 1e-4  # from walls and forbidden regions
LEAST_HEIGHT = 1e-7
PENALTY = 1e4
ANGLE = 1e-3  # how far inward the flow must point, in radians
PROOF_CELLS = 3_000_000


class Slope(NamedTuple):
    """The LP's slope, in 1/s, where h is near zero, and how fast it grows with depth."""

    at_edge: float
    grading: float = 0.0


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
    frame: Frame, law: Law, guide: Field, size: float, slope: Slope, deadline: Deadline
) -> Attempt:
    """Refine until the cells along the LP's edge, and those with slack, are down to `size`."""
    partition = partition_along(frame.n, guide, size, 2 * size)
    for _ in range(REFINEMENTS):
        fit = MeshFit(frame, law, partition, guide(partition.vertices), slope)
        if (solution := fit.lp.solve(deadline)) is None:
            break
        heights, slacks = solution
        crossed = partition.mesh(heights).crossed
        wanted = slacks > MARGIN / 2
        wanted[crossed] = True
        if (wanted & (partition.diameters > size)).sum() <= 0.03 * len(crossed):
            break
        partition = _refined(partition, wanted, size)
    return fit.run(deadline)


def _refined(partition: Partition, wanted: Array, size: float) -> Partition:
    """Halve the wanted cells and their neighbours along every axis, but not below `size`."""
    for _ in range(partition.vertices.shape[1]):
        coarse = partition.diameters > size
        touched = np.isin(partition.simplices, partition.simplices[wanted & coarse]).any(1)
        partition, parents = partition.bisect(np.flatnonzero(touched & coarse))
        wanted = wanted[parents]
    return partition


class MeshFit:
    """The LP for one law, partition and slope. `ceiling` caps h, and shows where the edge may be."""

    def __init__(
        self, frame: Frame, law: Law, partition: Partition, ceiling: Array, slope: Slope
    ) -> None:
        self._frame, self._law, self._partition, self._slope = frame, law, partition, slope
        self._caps = np.minimum(ceiling, _room(frame, partition) - STANDOFF)
        self._low, self._high = _command_ranges(frame, law, partition)
        self._doubt = _bending(frame, partition, self._low, self._high)
        self._open = self._caps[partition.simplices].max(1) > 0
        sizes = np.repeat(partition.volumes / partition.diameters, frame.n + 1)
        weights = np.bincount(partition.simplices.ravel(), sizes)
        weights *= np.where(self._caps > 0, 1.0, 0.1) + 10 * is_initial(frame, partition.vertices)
        self.lp = BarrierLp(partition, weights / weights.mean(), self._caps, PENALTY)
        self._add_rows(np.flatnonzero(self._open), ceiling)

    def run(self, deadline: Deadline) -> Attempt:
        outcome = Outcome(Verdict.UNDECIDED, "the LP left no state inside the set")
        for _ in range(ROUNDS):
            solution = self.lp.solve(deadline)
            if solution is None or solution[0].max() < 100 * MARGIN:
                break
            heights, slacks = solution
            heights = np.where(abs(heights) < LEAST_HEIGHT, -LEAST_HEIGHT, heights).clip(-1, 1)
            leaking = self._leaking(heights)
            if len(leaking):
                strained = slacks > MARGIN / 2
                self._exclude(
                    np.flatnonzero(strained & (heights[self._partition.simplices].min(1) < 0))
                )
                self._add_rows(leaking[self._open[leaking]], heights)
                continue
            member = Member(
                self._frame, self._partition.mesh(heights), self._law, self._slope.at_edge
            )
            outcome = prove_member(member, Budget(PROOF_CELLS, deadline.expired))
            if outcome:
                return Attempt(member, outcome)
            if not self._mend(outcome, heights):
                break
        return Attempt(None, outcome)

    def _flows(self, cells: Array, points: Array, heights: Array, share: float) -> Array:
        """The worst flows at points (cells, k, n) for these heights, with a share of the doubt."""
        outward = -self._partition.gradients(heights)[cells, None]
        low, high = self._low[cells, None], self._high[cells, None]
        flows = worst_flows(self._frame, points, outward, low, high)
        return flows + share * np.sign(outward) * self._doubt[cells, None]

    def _add_rows(self, cells: Array, heights: Array) -> None:
        corners = self._frame.n + 1
        flows = self._flows(cells, self._partition.points[cells], heights, 1.0)
        depth = self._caps[self._partition.simplices[cells]].min(1).clip(0)
        slopes = self._slope.at_edge * (1 + self._slope.grading * depth)
        self.lp.add_rows(
            np.repeat(cells, corners),
            np.tile(np.arange(corners), len(cells)),
            flows.reshape(-1, self._frame.n),
            np.repeat(slopes, corners),
        )

    def _leaking(self, heights: Array) -> Array:
        """The cells where the flow is not clearly inward at some corner of the patch."""
        mesh = self._partition.mesh(heights)
        points, cells = zero_level(mesh, mesh.crossed)
        points = np.concatenate([points, points.mean(1, keepdims=True)], 1)
        flows = self._flows(cells, points, heights, 0.2)
        inward = np.einsum("ci,cki->ck", self._partition.gradients(heights)[cells], flows)
        return np.unique(cells[inward.min(1) <= 0])

    def _exclude(self, cells: Array) -> None:
        """Give these cells up: h is negative on them, so they need no rows."""
        vertices = self._partition.simplices[cells]
        self._caps[vertices] = np.minimum(self._caps[vertices], -STANDOFF)
        closed = self._open & (self._caps[self._partition.simplices].max(1) <= 0)
        self._open &= ~closed
        self.lp.set_caps(self._caps)
        self.lp.drop_rows(np.flatnonzero(closed))

    def _mend(self, outcome: Outcome, heights: Array) -> bool:
        """Widen the doubt of the cells where the proof failed, or give them up."""
        if outcome.check == "edge":
            cells = np.unique(outcome.pieces)
            self._doubt[cells] = (
                2 * self._doubt[cells] + 10 * ANGLE * self._doubt[cells].max(1)[:, None]
            )
            self._add_rows(cells, heights)
        elif outcome.check == "forbidden":
            points, few = self._partition.points, outcome.points[:256, None]
            holds = ((points.min(1) <= few) & (few <= points.max(1))).all(2)
            self._exclude(np.flatnonzero(holds.any(0)))
        return outcome.check in ("edge", "forbidden")


def _inner_weights(n: int) -> Array:
    """Barycentric weights of a simplex's edge midpoints and centre."""
    midpoints = [np.add(*pair) / 2 for pair in itertools.combinations(np.eye(n + 1), 2)]
    return np.array([*midpoints, np.full(n + 1, 1 / (n + 1))])


def _room(frame: Frame, partition: Partition) -> Array:
    """Heights whose interpolant stays below the clearance wherever that is small."""
    weights, room = _inner_weights(frame.n), clearance(frame, partition.vertices)
    inner = clearance(frame, weights @ partition.points)
    excess = (room[partition.simplices] @ weights.T - inner) * (
        inner < partition.diameters[:, None]
    )
    lowered = np.zeros(len(room))
    np.maximum.at(lowered, partition.simplices, 1.5 * excess.max(1, keepdims=True))
    return room - lowered


def _command_ranges(frame: Frame, law: Law, partition: Partition) -> tuple[Array, Array]:
    """(cells, m) twice: the commands that the proof will allow for in each cell."""
    if not frame.m:
        return (np.zeros((len(partition.simplices), 0)),) * 2
    vertices = Interval(np.ascontiguousarray(partition.points.transpose(2, 1, 0)))
    commands = HeldCommands(frame, law).bounds(vertices).hull(1)
    return commands.lo.T, commands.hi.T


def _bending(frame: Frame, partition: Partition, low: Array, high: Array) -> Array:
    """(cells, n): how far the flow may be from the interpolant of its values at the vertices."""
    weights, doubt = _inner_weights(frame.n), np.zeros((len(low), frame.n))
    for u in (low[:, None], high[:, None]):
        flows = np.nan_to_num(frame.rate(partition.points, u))
        inner = np.nan_to_num(frame.rate(weights @ partition.points, u))
        speed = abs(flows).max((1, 2))[:, None]
        doubt = np.maximum(doubt, 1.3 * abs(inner - weights @ flows).max(1) + ANGLE * speed)
    return doubt
