"""Shrinks a polytope by cuts until its backup law points inward on every facet.

Where the flow at a point p of facet a.x <= b is not inward enough, the cut is the linearisation at
p of: one Euler step from x stays within that facet, less a margin. Facets so follow the flow.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ..barrier.frame import Frame
from ..barrier.member import Member
from ..barrier.polytope import Polytope
from ..model.arrays import Array
from ..proof.commands import HeldCommands
from ..proof.edge import Budget
from ..proof.interval import Interval
from ..proof.linear import faces_of, group_rows
from ..proof.outcome import Outcome, Verdict
from ..proof.verifier import prove_member
from .attempt import Attempt
from .clearance import clearance, separating_planes
from .deadline import Deadline
from .flows import gusts, input_gains
from .regulator import Regulator
import os

P = lambda k, d: float(os.environ.get(k, d))

# (points, which point, outward normals) -> the rate along each normal at its point
Outflow = Callable[[Array, Array, Array], Array]

ROUNDS = 300
PROOFS = 12
MOST_VERTICES = 40_000
PROOF_CELLS = 4_000_000
STANDOFF = 2e-3  # from walls and forbidden regions
JITTER = 1e-5  # keeps more than n facets from meeting in a point
DEEPEST_CUT = 0.3  # of the way to the anchor; a linearisation far out can be very wrong
NUDGE = 1e-5


class CollapseError(Exception):
    """The polytope shrank to nothing, or grew too intricate."""


class Cutter:
    def __init__(self, frame: Frame, regulator: Regulator, coarseness: float = 1.0) -> None:
        self._frame, self._law, self.anchor = frame, regulator.law, regulator.anchor
        self._commands = HeldCommands(frame, regulator.law)
        self._rng = np.random.default_rng(0)
        self._step = P("TAU", 0.7) / regulator.fastest
        self.margin = P("MU", 0.1) * coarseness * regulator.slowest
        walls = np.vstack([np.eye(frame.n), -np.eye(frame.n)])
        reach = 1 + STANDOFF if frame.problem.leave_domain else 1 - STANDOFF
        self._normals, self._offsets = np.zeros((0, frame.n)), np.zeros(0)
        self._names = np.zeros(0, np.int64)  # a vertex is known by the sum of its facets' names
        self._kept = 0  # the first planes stay even if redundant, as they help the proof
        self._add(walls, np.full(len(walls), reach))
        self._avoid(self._rng.uniform(-1, 1, (256, frame.n)))
        self._kept = len(self._offsets)

    def fit(self, deadline: Deadline) -> Polytope:
        """The result for the linearised plant is the start, since first cuts would be too deep."""
        self._converge(self._linear_outflow(), deadline, P("LIN", -1.0), thorough=False)
        return self._converge(self._outflow, deadline, P("CHK", 0.3), thorough=True)

    def prove(self, deadline: Deadline) -> Attempt:
        """Cut where the proof fails, until it holds."""
        for _ in range(PROOFS):
            polytope = self._converge(self._outflow, deadline, P("CHK", 0.3), thorough=True)
            member = Member(self._frame, polytope, self._law, self.margin)
            outcome = prove_member(member, Budget(PROOF_CELLS, deadline.expired))
            if os.environ.get("V"):
                print("   proof", outcome, outcome.cells, len(polytope), len(polytope.corners))
            if outcome:
                return Attempt(member, outcome)
            if outcome.check == "edge":
                first = np.unique(outcome.pieces, return_index=True)[1]
                self._cut(self._outflow, outcome.points[first], outcome.pieces[first])
            elif outcome.check == "forbidden":
                self._avoid(outcome.points[:256])
            else:
                self._offsets = self._offsets - JITTER * self._rng.random(len(self._offsets))
            if outcome.cells > PROOF_CELLS:
                break
        return Attempt(None, outcome)

    def _converge(
        self, outflow: Outflow, deadline: Deadline, needed: float, thorough: bool
    ) -> Polytope:
        """Cut until every facet has `needed` of the margin at its vertices, and between them."""
        passed = np.zeros(0, np.int64)
        for r in range(ROUNDS):
            deadline.check()
            vertices, corners = self._vertices()
            names = self._names[corners].sum(1)
            fresh = ~np.isin(names, passed)
            if self._avoid(vertices[fresh & (clearance(self._frame, vertices) < STANDOFF / 4)]):
                continue
            failed = self._examine(outflow, vertices[fresh], corners[fresh], needed)
            passed = np.concatenate([passed, names[fresh][~failed]])
            if failed.any():
                continue
            if (
                not thorough
                or not self._examine(outflow, *_midpoints(vertices, corners), needed).any()
            ):
                if os.environ.get("V"):
                    print("   conv", r, len(self._offsets), len(corners))
                return Polytope(self._normals, self._offsets, corners)
        raise CollapseError("the cuts did not settle")

    def _examine(self, outflow: Outflow, points: Array, facets: Array, needed: float) -> Array:
        """Cut at the worst point of each facet that fails, and tell which points failed."""
        if not facets.size:
            return np.zeros(len(points), bool)
        point, facet = np.repeat(np.arange(len(points)), facets.shape[1]), facets.ravel()
        depth = self._offsets[facet] - self._normals[facet] @ self.anchor
        excess = outflow(points, point, self._normals[facet]) / depth + needed * self.margin
        if self._frame.problem.leave_domain:
            excess[facet < 2 * self._frame.n] = -1
        order = np.argsort(-excess)[: np.count_nonzero(excess > 0)]
        worst = order[np.unique(facet[order], return_index=True)[1]]
        worst = worst[np.argsort(-excess[worst])]
        worst = worst[excess[worst] >= P("TOP", 0.0) * excess.max()]
        if len(worst):
            self._cut(outflow, points[point[worst]], facet[worst])
        return (excess > 0).reshape(facets.shape).any(1)

    def _cut(self, outflow: Outflow, points: Array, facets: Array) -> None:
        n, normals = self._frame.n, self._normals[facets]
        nudged = (points[:, None] + NUDGE * np.eye(n + 1, n, -1)).reshape(-1, n)
        rates = outflow(nudged, np.arange(len(nudged)), np.repeat(normals, n + 1, 0))
        rates = rates.reshape(-1, n + 1)
        tilted = normals + self._step * (rates[:, 1:] - rates[:, :1]) / NUDGE
        wanted = self.margin * (self._offsets[facets] - normals @ self.anchor)
        bite = self._step * np.maximum(rates[:, 0] + wanted, 0.3 * wanted)
        reach = ((points - self.anchor) * tilted).sum(1)
        usable = reach > 0.1 * ((points - self.anchor) * normals).sum(1)
        tilted = np.where(usable[:, None], tilted, normals)
        reach = ((points - self.anchor) * tilted).sum(1)
        offsets = tilted @ self.anchor + reach - np.minimum(bite, DEEPEST_CUT * reach)
        # A point that an earlier, worse point's cut removes needs none of its own.
        removes = tilted @ points.T - offsets[:, None] > P("RM", 0.5) * np.minimum(
            bite, DEEPEST_CUT * reach
        )
        needed = np.ones(len(points), bool)
        for index in range(len(points)):
            if needed[index]:
                needed[index + 1 :] &= ~removes[index, index + 1 :]
        self._add(tilted[needed], offsets[needed])

    def _avoid(self, near: Array) -> bool:
        """Cut off the forbidden states that are found from these points."""
        count = len(self._offsets)
        if len(near) and self._frame.forbidden:
            for point, normal in zip(
                *separating_planes(self._frame, self.anchor, near), strict=True
            ):
                if (self._normals @ point < self._offsets + STANDOFF / 2).all():
                    self._add(normal[None], np.array([normal @ point - P("SO", 2) * STANDOFF]))
        return len(self._offsets) > count

    def _add(self, normals: Array, offsets: Array) -> None:
        lengths = np.linalg.norm(normals, axis=1)
        self._normals = np.vstack([self._normals, (normals / lengths[:, None]).clip(-1, 1)])
        self._offsets = np.append(
            self._offsets, offsets / lengths - JITTER * self._rng.random(len(lengths))
        )
        self._names = np.append(self._names, self._rng.integers(2**58, size=len(lengths)))

    def _vertices(self) -> tuple[Array, Array]:
        """The vertices and their facets, from the hull of the dual. Drops redundant planes."""
        depths = self._offsets - self._normals @ self.anchor
        if not depths.min() > STANDOFF / 2:
            raise CollapseError("the set shrank to nothing")
        try:
            hull = ConvexHull(self._normals / depths[:, None], qhull_options="Qt Q12")
        except QhullError:
            raise CollapseError("the facets came too close together") from None
        if len(hull.simplices) > MOST_VERTICES:
            raise CollapseError("the polytope needs too many vertices")
        kept = np.union1d(hull.vertices, np.arange(max(self._kept, 2 * self._frame.n)))
        self._normals, self._offsets = self._normals[kept], self._offsets[kept]
        self._names = self._names[kept]
        vertices = self.anchor - hull.equations[:, :-1] / hull.equations[:, -1:]
        return vertices, np.searchsorted(kept, hull.simplices).astype(np.int32)

    def _outflow(self, points: Array, point: Array, normals: Array) -> Array:
        """With the very range of late commands that the proof allows for."""
        frame, law = self._frame, self._law
        low = high = np.zeros((len(points), 0))
        if frame.m:
            demands = self._commands.demands(Interval(points.T[:, None].copy()))[:, 0]
            low, high = demands.lo.T, demands.hi.T
        rates = []
        for w in gusts(frame):
            drift = frame.rate(points, law.centre, w)
            gains = frame.rate(points[:, None], law.centre + law.spread.T, w) - drift[:, None]
            pushes = np.einsum("pki,pi->pk", gains[point], normals)
            rates.append((normals * drift[point]).sum(1) + _pushed(pushes, low[point], high[point]))
        return np.nan_to_num(np.max(rates, 0))

    def _linear_outflow(self) -> Outflow:
        frame, law, held = self._frame, self._law, self._law(self.anchor)
        plant = frame.dynamics.slopes(frame.variables(self.anchor, held))[:, : frame.n]
        gains, drift = (
            input_gains(frame, self.anchor) @ law.spread,
            frame.rate(self.anchor, law.centre),
        )

        def outflow(points: Array, point: Array, normals: Array) -> Array:
            flows, demand = (points - self.anchor) @ plant.T + drift, law.demand(points)[point]
            return (normals * flows[point]).sum(1) + _pushed(normals @ gains, demand, demand)

        return outflow


def _pushed(pushes: Array, low: Array, high: Array) -> Array:
    """The convex bound: saturation counts only where it weakens an inward push."""
    return np.maximum(np.maximum(pushes * low, pushes * high), -abs(pushes)).sum(1)


def _midpoints(vertices: Array, corners: Array) -> tuple[Array, Array]:
    """The middle of each edge, and the facets that it lies on."""
    faces = faces_of(np.sort(corners, 1))
    ends = np.argsort(group_rows(faces), kind="stable").reshape(-1, 2)
    return vertices[ends // corners.shape[1]].mean(1), faces[ends[:, 0]]
