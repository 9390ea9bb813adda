"""Proves Nagumo's condition: the flow points strictly inward on all of a member's boundary.

The flow is that under the backup law, with its commands sampled, held and delayed.
"""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.bounds import enclose, linearize_plant
from uis_cbf_ros.core.intervals.interval import Interval, concatenate, contract
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.proof.budget import Budget
from uis_cbf_ros.core.proof.outcome import Outcome, Verdict
from uis_cbf_ros.core.proof.piecewise.cells import DEEPEST, MIDPOINT_ERROR, Cells, Geometry
from uis_cbf_ros.core.proof.piecewise.held_commands import HeldCommands

BATCH = 2048  # cells at once: enough to hide Python, few enough to stay in cache
PROBED = 64  # the worst cells of a batch are tested at a single point
PROBE_EVERY = 4  # batches
PLAIN_DEPTH = 24  # bisections; only cells this small gain from a second, plain bound


class BoundaryProof:
    """Branch and bound over the cells of one member's boundary."""

    def __init__(self, member: PiecewiseMember, geometry: Geometry) -> None:
        self._member, self._frame, self._geometry = member, member.frame, geometry
        self._commands = HeldCommands(member.frame, member.law)
        self._curved = np.zeros((self._frame.n + self._frame.m + self._frame.d, 1))
        self._curved[list(self._frame.problem.dynamics.jacobian.columns)] = 1
        self._count = 0

    def run(self, pieces: Array, budget: Budget) -> Outcome:
        stack = [self._cells(*self._geometry.triangulate(self._unsettled(pieces)))]
        batches = 0
        while stack:
            cells = _take_batch(stack)
            rates, weights = self.outward_rates(cells)
            still_open = ~(rates.max(0) < 0)
            if not still_open.any():
                continue
            cells, rates = cells.select(still_open), rates[:, still_open]
            spent = cells.depth.max() >= DEEPEST or self._count > budget.cells or budget.expired()
            if spent or batches % PROBE_EVERY == 0:
                failing = self._failing_points(cells, rates, 10 * PROBED if batches else BATCH)
                if len(failing.pieces):
                    return self._explain(failing)
            if spent:
                reason = "the bounds did not close within the proof's limits"
                return self._failure(Verdict.UNDECIDED, reason, cells)
            stack.append(cells.bisect(weights[:, still_open]))
            batches += 1
        return Outcome(Verdict.PROVEN, cells=self._count)

    def outward_rates(self, cells: Cells, is_probe: bool = False) -> tuple[Array, Array]:
        """Upper bounds (vertices, N) on normal @ f, and how much each axis adds to their excess."""
        frame, n, m = self._frame, self._frame.n, self._frame.m
        self._count += len(cells.pieces)
        vertices = self._around(cells, is_probe)
        varying = concatenate([vertices, self._commands.bounds(vertices)]) if m else vertices
        rates, partials = self._rates(cells, varying)
        upper = rates.hi
        if cells.depth.max(initial=0) > PLAIN_DEPTH:
            upper = np.where(self._plain_rates(cells, varying).hi < 0, -1.0, upper)
        if frame.problem.leave_domain:
            box = vertices.hull(1)
            upper = np.where(((box.lo > 1) | (box.hi < -1)).any(0), -1.0, upper)
        doubt = np.nan_to_num(partials.hi - partials.lo, nan=1.0, posinf=1.0)
        weights = doubt / (doubt.max(0) + 1e-9) + 0.5 * self._curved
        weights[:n] += 0.2
        return upper, np.vstack([weights[:n], weights[n + m :]])

    def _around(self, cells: Cells, is_probe: bool) -> Interval:
        """A probe looks for a witness, and proves nothing."""
        error = self._geometry.error - (self._geometry.slack if is_probe else 0.0)
        return Interval.around(cells.vertices, error + MIDPOINT_ERROR)

    def _rates(self, cells: Cells, varying: Interval) -> tuple[Interval, Interval]:
        """normal @ f and its slopes, given bounds on [x, u] at each vertex."""
        split = self._frame.n + self._frame.m
        box = concatenate([varying.hull(1), cells.noise])
        centre, value, partials = linearize_plant(self._frame, box)
        normals = self._geometry.normals
        normals = Interval(normals.lo.take(cells.pieces, 1), normals.hi.take(cells.pieces, 1))
        partials = contract("in,ikn->kn", normals, partials)
        steady = contract("in,in->n", normals, value)
        if self._frame.d:
            steady = steady + contract("kn,kn->n", partials[split:], cells.noise - centre[split:])
        moving = contract("kn,kvn->vn", partials[:split], varying - centre[:split, None])
        return moving + steady, partials

    def _plain_rates(self, cells: Cells, varying: Interval) -> Interval:
        """normal @ f without slopes, which overstate a feature narrower than the shape's error."""
        flows = enclose(self._frame.dynamics, concatenate([varying.hull(1), cells.noise]))
        return contract("in,in->n", self._geometry.normals[:, cells.pieces], flows)

    def _unsettled(self, pieces: Array) -> Array:
        """The pieces that one bound over the whole facet does not settle."""
        for facets in self._geometry.whole_facets():
            cells = self._cells(*facets)
            pieces = np.setdiff1d(pieces, cells.pieces[self.outward_rates(cells)[0].max(0) < 0])
        return pieces

    def _failing_points(self, cells: Cells, rates: Array, most: int) -> Cells:
        """Single points where the bound fails. No bisection can settle their cells."""
        worst = np.argsort(-np.nan_to_num(rates.max(0), nan=np.inf))[:most]
        cells, vertex = cells.select(worst), rates[:, worst].argmax(0)
        vertices = np.take_along_axis(cells.vertices, vertex[None, None], 1)
        points = cells._replace(vertices=vertices, noise=self._worst_noise(cells, vertices[:, 0]))
        return points.select(~(self.outward_rates(points, is_probe=True)[0][0] < 0))

    def _worst_noise(self, cells: Cells, x: Array) -> Interval:
        frame = self._frame
        variables = frame.variables(x.T, self._member.law(x.T), cells.noise.middle.T)
        partials = frame.dynamics.jacobian(variables)[..., frame.n + frame.m :]
        push = np.einsum("in,nik->kn", self._geometry.normals.middle[:, cells.pieces], partials)
        return Interval(np.where(push > 0, cells.noise.hi, cells.noise.lo))

    def _explain(self, points: Cells) -> Outcome:
        """Refuted if the law points outward even when it is applied at once."""
        x = points.vertices[:, 0].T
        states = self._around(points, is_probe=True)
        commands = Interval.around(self._member.law(x), self._frame.inputs.tolerance)
        commands = Interval(commands.lo.T[:, None], commands.hi.T[:, None])
        rates = self._rates(points, concatenate([states, commands]))[0][0]
        outward = (rates.lo > 0) & (abs(x) <= 1).all(1)
        points = points.select(np.argsort(~outward, kind="stable"))
        if outward.any():
            return self._failure(Verdict.REFUTED, "the flow points out of the set", points)
        if self._frame.m and (rates.hi < 0).all():
            problem = self._frame.problem
            timing, is_noisy = problem.timing, problem.sensor_error.any()
            reason = (
                f"the timing (period {timing.period:g} s, delay {timing.delay:g} s) is too slow"
                f"{', or the sensor error too large' if is_noisy else ''}: "
                "the backup law points inward, but cannot be shown to when it is held and late"
                f"{' and sees the state with that error' if is_noisy else ''}"
            )
            return self._failure(Verdict.UNDECIDED, reason, points)
        return self._failure(Verdict.UNDECIDED, "the flow is not strictly inward", points)

    def _failure(self, verdict: Verdict, reason: str, cells: Cells) -> Outcome:
        points = cells.vertices.mean(1).T
        witness = self._frame.states.real(points[0])
        return Outcome(verdict, reason, witness, self._count, "boundary", points, cells.pieces)

    def _cells(self, vertices: Array, pieces: Array) -> Cells:
        return Cells.of(vertices, pieces, self._frame.d)


def _take_batch(stack: list[Cells]) -> Cells:
    """Up to BATCH of the newest cells. Going depth first bounds the memory."""
    taken, room = [], BATCH
    while stack and room:
        cells = stack.pop()
        if len(cells.pieces) > room:
            stack.append(cells.select(slice(room, None)))
        taken.append(cells.select(slice(room)))
        room -= len(taken[-1].pieces)
    vertices, pieces, noise, depth = zip(*taken, strict=True)
    noises = Interval(np.hstack([w.lo for w in noise]), np.hstack([w.hi for w in noise]))
    return Cells(np.concatenate(vertices, 2), np.hstack(pieces), noises, np.hstack(depth))
