"""Shrinks a polytope by cuts until its backup law points inward on every facet.

Where the flow at a point p of facet a.x <= b is not inward enough, the cut is the linearisation at
p of: one Euler step from x stays within that facet, less a margin. Facets so follow the flow.
"""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.linear import faces_of, group_rows
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.piecewise.polytope import Polytope
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.attempt import Attempt, timed_proof
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.estimates.clearance import clearance
from uis_cbf_ros.synthesis.laws.regulator import Regulator
from uis_cbf_ros.synthesis.polytopes import settings
from uis_cbf_ros.synthesis.polytopes.free_region import (
    FreeRegion,
    exclude_forbidden,
    free_region_around,
)
from uis_cbf_ros.synthesis.polytopes.outflow import Outflow, linear_outflow, true_outflow


class CollapseError(Exception):
    """The polytope shrank to nothing."""


class TooManyFacetsError(CollapseError):
    """The polytope needs too many facets at this coarseness."""


class Cutter:
    """`coarseness` trades volume for fewer facets and a shorter proof."""

    def __init__(
        self,
        frame: Frame,
        regulator: Regulator,
        coarseness: float = 1.0,
        region: FreeRegion | None = None,
    ) -> None:
        self._frame, self._law, self.anchor = frame, regulator.law, regulator.anchor
        self._outflow = true_outflow(frame, regulator.law)
        self._rng = np.random.default_rng(0)
        self._slowest = regulator.slowest
        # An Euler step that turns by twice the damping ratio spirals outward, and cuts all away.
        stable = 2 * regulator.damping * coarseness / (1 + coarseness)
        self._tilt = min(settings.TILT * coarseness, max(stable, settings.LEAST_TILT))
        self._jitter = (
            settings.JITTER * min(1.0, self._tilt / settings.TILT) ** 2
        )  # or it would drown the bends
        self.margin = settings.MARGIN * coarseness * regulator.slowest
        self._normals, self._offsets = np.zeros((0, frame.n)), np.zeros(0)
        self._names = np.zeros(0, np.int64)  # a vertex is known by the sum of its facets' names
        self._passed = np.zeros(0, np.int64)
        self._shape = np.eye(frame.n)
        self._add(*(region or free_region_around(frame, self.anchor)))
        self._kept = len(self._offsets)  # these stay even if redundant, as they help the proof

    def fit(self, deadline: Deadline) -> Polytope:
        """The result for the linearised plant is the start, since first cuts would be too deep."""
        self.linear_fit(deadline)
        self._passed = self._passed[:0]
        return self._converge(self._outflow, deadline, settings.PASSING_MARGIN)

    def linear_fit(self, deadline: Deadline) -> Polytope:
        """A polytope that is about invariant for the linearised plant, with prompt commands."""
        return self._converge(linear_outflow(self._frame, self._law, self.anchor), deadline, -1.0)

    def prove(self, deadline: Deadline) -> Attempt:
        """Cut where the proof fails, until it holds."""
        for _ in range(settings.PROOFS):
            polytope = self._converge(self._outflow, deadline, settings.PASSING_MARGIN)
            member = PiecewiseMember(self._frame, polytope, self._law, self._slowest)
            if outcome := timed_proof(member, deadline, settings.PROOF_CELLS):
                return Attempt(member, outcome)
            if outcome.check == "boundary":
                first = np.unique(outcome.pieces, return_index=True)[1]
                self._cut(self._outflow, outcome.points[first], outcome.pieces[first])
            elif outcome.check != "forbidden" or not self._avoid(outcome.points[:256]):
                self._offsets = self._offsets - 10 * self._jitter * self._rng.random(
                    len(self._offsets)
                )
            if outcome.cells > settings.PROOF_CELLS:
                break
        return Attempt(None, outcome)

    def _converge(self, outflow: Outflow, deadline: Deadline, needed: float) -> Polytope:
        """Cut until every facet has `needed` of the margin at its vertices, and between them."""
        for _ in range(max(settings.CUT_ROUNDS, int(settings.LEAST_TURN / self._tilt))):
            deadline.check()
            vertices, corners = self._vertices()
            names = self._names[corners].sum(1)
            fresh = ~np.isin(names, self._passed)
            points, facets = vertices[fresh], corners[fresh]
            if self._avoid(points[clearance(self._frame, points) < settings.STANDOFF / 4]):
                continue
            failed = self._examine(outflow, points, facets, needed)
            self._passed = np.concatenate([names[~fresh], names[fresh][~failed]])
            if failed.any():
                continue
            if (
                needed < 0
                or not self._examine(outflow, *_midpoints(vertices, corners), needed).any()
            ):
                return Polytope(self._normals, self._offsets, corners)
        raise TooManyFacetsError("the cuts did not settle")

    def _examine(self, outflow: Outflow, points: Array, facets: Array, needed: float) -> Array:
        """Cut at the worst point of each facet that fails, and tell which points failed."""
        if not facets.size:
            return np.zeros(len(points), bool)
        point, facet = np.repeat(np.arange(len(points)), facets.shape[1]), facets.ravel()
        depth = (self._offsets - self._normals @ self.anchor)[facet]
        excess = outflow(points, point, self._normals[facet]) / depth + needed * self.margin
        if self._frame.problem.leave_domain:
            excess[facet < 2 * self._frame.n] = -1
        order = np.argsort(-excess)[: np.count_nonzero(excess > 0)]
        worst = order[np.sort(np.unique(facet[order], return_index=True)[1])]
        if len(worst):
            self._cut(outflow, points[point[worst]], facet[worst])
        return excess.reshape(facets.shape).max(1) > 0

    def _cut(self, outflow: Outflow, points: Array, facets: Array) -> None:
        n, normals, arms = self._frame.n, self._normals[facets], points - self.anchor
        nudged = (points[:, None] + settings.DIFFERENCE_STEP * np.eye(n + 1, n, -1)).reshape(-1, n)
        rates = outflow(nudged, np.arange(len(nudged)), np.repeat(normals, n + 1, 0))
        rates = rates.reshape(-1, n + 1)
        partials = ((rates[:, 1:] - rates[:, :1]) / settings.DIFFERENCE_STEP).clip(-1e12, 1e12)
        partials = self._chords(outflow, normals, arms, rates[:, 0], partials)
        steps, depths = self._steps(normals, partials), (arms * normals).sum(1)
        tilted = normals + steps[:, None] * partials
        tilted = np.where(((arms * tilted).sum(1) > 0.1 * depths)[:, None], tilted, normals)
        reach, wanted = (arms * tilted).sum(1), self.margin * depths
        bites = np.minimum(
            steps * np.maximum(rates[:, 0] + wanted, wanted / 2), settings.DEEPEST_CUT * reach
        )
        offsets = tilted @ self.anchor + reach - bites
        # A point that an earlier, worse point's cut removes needs none of its own.
        removes = tilted @ points.T - offsets[:, None] > bites / 2
        needed = np.ones(len(points), bool)
        for index in range(len(points)):
            if needed[index]:
                needed[index + 1 :] &= ~removes[index, index + 1 :]
        self._add(tilted[needed], offsets[needed])

    def _chords(
        self, outflow: Outflow, normals: Array, arms: Array, rates: Array, partials: Array
    ) -> Array:
        """Near a crest of the rate, as of a heading's sine, a tangent would never turn the facet.

        Steepen it along the curved axes, until it does not overstate the rate at the anchor.
        """
        at_anchor = outflow(self.anchor[None], np.zeros(len(arms), int), normals)
        excess = rates - (partials * arms).sum(1) - at_anchor
        excess *= excess > settings.CREST * abs(partials * arms).sum(1)
        curved = self._frame.problem.dynamics.jacobian.columns
        bent = arms * [axis in curved for axis in range(self._frame.n)]
        return partials + bent * (excess / ((bent**2).sum(1) + settings.SHORTEST_CHORD**2))[:, None]

    def _steps(self, normals: Array, partials: Array) -> Array:
        """Each facet's Euler step turns it by the same angle, so fast modes cost few facets."""
        own = ((normals @ self._shape) * normals).sum(1)
        along = ((normals @ self._shape) * partials).sum(1) / own
        across = np.sqrt(abs(((partials @ self._shape) * partials).sum(1) / own - along**2))
        return 1 / np.maximum(across / self._tilt - along, self._slowest)

    def _avoid(self, near: Array) -> bool:
        """Cut off the forbidden states that are found from these points, if any."""
        count = len(self._offsets)
        region = exclude_forbidden(
            self._frame, FreeRegion(self._normals, self._offsets), self.anchor, near[:512]
        )
        self._add(region.normals[count:], region.offsets[count:])
        return len(self._offsets) > count

    def _add(self, normals: Array, offsets: Array) -> None:
        lengths = np.linalg.norm(normals, axis=1)
        offsets = offsets / lengths - self._jitter * self._rng.random(len(lengths))
        self._normals = np.vstack([self._normals, (normals / lengths[:, None]).clip(-1, 1)])
        self._offsets = np.append(self._offsets, offsets)
        self._names = np.append(self._names, self._rng.integers(2**58, size=len(lengths)))

    def _vertices(self) -> tuple[Array, Array]:
        """The vertices and their facets. Drops redundant planes."""
        depths = self._offsets - self._normals @ self.anchor
        if not depths.min() > settings.STANDOFF / 4:
            raise CollapseError("the set shrank to nothing")
        arms, corners = dual_hull(self._normals / depths[:, None])
        kept = np.union1d(corners, np.arange(self._kept))
        self._normals, self._offsets = self._normals[kept], self._offsets[kept]
        self._names = self._names[kept]
        centred = arms - arms.mean(0)
        self._shape = centred.T @ centred
        return self.anchor + arms, np.searchsorted(kept, corners).astype(np.int32)


def dual_hull(rows: Array) -> tuple[Array, Array]:
    """The vertices of {rows @ x <= 1}, and the rows that meet in each."""
    if rows.shape[1] == 1:
        corners = np.array([[rows.argmin()], [rows.argmax()]])
        return 1 / rows[corners[:, 0]], corners
    try:
        hull = ConvexHull(rows, qhull_options="Qt Q12")
    except QhullError:
        raise TooManyFacetsError("the facets came too close together") from None
    if len(hull.simplices) > settings.MOST_VERTICES:
        raise TooManyFacetsError("the polytope needs too many vertices")
    return -hull.equations[:, :-1] / hull.equations[:, -1:], hull.simplices


def edges_of(corners: Array) -> tuple[Array, Array]:
    """The two vertices of each edge, and the facets that it lies on."""
    faces = faces_of(np.sort(corners, 1))
    ends = np.argsort(group_rows(faces), kind="stable").reshape(-1, 2)
    return ends // corners.shape[1], faces[ends[:, 0]]


def _midpoints(vertices: Array, corners: Array) -> tuple[Array, Array]:
    ends, facets = edges_of(corners)
    return vertices[ends].mean(1), facets
