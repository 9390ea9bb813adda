"""One task of inflation: grow a member toward one side, refine it, repair it and prove it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.barrier.piecewise.member import PiecewiseMember
from uis_cbf_ros.barrier.piecewise.mesh import Mesh
from uis_cbf_ros.barrier.piecewise.polytope import Polytope
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.proof.budget import Budget
from uis_cbf_ros.proof.outcome import Outcome, Verdict
from uis_cbf_ros.proof.piecewise.prover import prove_member
from uis_cbf_ros.synthesis.attempt import Attempt
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.laws.regulator import Tuning, design
from uis_cbf_ros.synthesis.laws.saturation import Range
from uis_cbf_ros.synthesis.polytopes.cuts import CollapseError, Cutter, TooManyFacetsError
from uis_cbf_ros.synthesis.polytopes.free_region import free_region_around
from uis_cbf_ros.synthesis.polytopes.inflation.inflater import Inflater, WarmStart
from uis_cbf_ros.synthesis.polytopes.inflation.selector import Selector, boosted, with_overrides

COARSENESS, COARSENINGS = 1.5, 3
PENALTY, LATER_PENALTIES = 0.2, (1.0, 5.0)
STEPS, LATER_STEPS = 7, 4
FIRST_FACETS, LATER_FACETS = (70, 80, 100, 120, 140, 160), (175, 195)
MOST_FACETS, MOST_VERTICES = 200, 1400
LEAST_WORTH = 0.15
BLUR = 0.02  # of the edge of the union, in scaled states
HOPELESS = 0.05  # a violation that repair has left
CALIBRATIONS, PROOFS, PROOF_CELLS = 5, 7, 2_000_000


class Objective(NamedTuple):
    """States are worth most where side @ [x, 1] > 0, and where no other shape holds them."""

    side: Array
    others: Sequence[Mesh | Polytope]

    def worth(self, x: Array) -> Array:
        worth = (1 + np.tanh(x @ self.side[:-1] + self.side[-1])) / 2
        if self.others:
            values = np.max([shape.values(x.clip(-1, 1)) for shape in self.others], 0)
            worth *= (1 - np.tanh(values / BLUR)) / 2
        return LEAST_WORTH + (1 - LEAST_WORTH) * worth


def inflate(
    frame: Frame,
    limits: Range,
    origin: Tuning | WarmStart,
    slope: float,
    objective: Objective,
    deadline: Deadline,
) -> Attempt:
    try:
        start = (
            linear_fit(frame, limits, origin, deadline) if isinstance(origin, Tuning) else origin
        )
        inflater = Inflater(frame, start, objective.worth, deadline)
        _grow(inflater, FIRST_FACETS if isinstance(origin, Tuning) else LATER_FACETS)
        attempt = _prove(frame, inflater, slope, deadline)
    except (CollapseError, np.linalg.LinAlgError) as error:
        attempt = Attempt(None, Outcome(Verdict.UNDECIDED, str(error)))
    return attempt._replace(label="inflated polytope")


def linear_fit(frame: Frame, limits: Range, tuning: Tuning, deadline: Deadline) -> WarmStart:
    """A member from cuts has too many facets to move, so its law gets a rougher polytope."""
    if (regulator := design(frame, limits if frame.m else None, tuning)) is None:
        raise CollapseError("its law could not be designed again")
    region = free_region_around(frame, regulator.anchor)
    for level in range(COARSENINGS):
        coarseness = COARSENESS * 2**level * max(1.0, (frame.n - 1) / 3)
        polytope = Cutter(frame, regulator, coarseness, region).linear_fit(deadline)
        if _spare_facets(polytope.corners) > 0:
            break
    else:
        raise TooManyFacetsError("it has too many vertices to inflate")
    selector = Selector.of(regulator.law, limits)
    if frame.m:
        selector = boosted(frame, selector, regulator.anchor)
        selector = with_overrides(frame, selector, region, regulator.anchor)
    return WarmStart(polytope, selector, region, regulator.anchor)


def _grow(inflater: Inflater, facet_counts: Sequence[int]) -> None:
    """With too few facets, the steps would make the law gentle to suit them."""
    for count in facet_counts:
        corners = inflater.iterate.centred.corners
        inflater.refine(min(count - len(inflater.iterate.misses), _spare_facets(corners)))
        inflater.grow(PENALTY, STEPS)
    for penalty in LATER_PENALTIES:
        inflater.grow(penalty, LATER_STEPS)
        inflater.calibrate()


def _spare_facets(corners: Array) -> int:
    """About how many more facets the steps can afford."""
    facets = int(corners.max()) + 1
    return max(0, min(MOST_FACETS, facets * MOST_VERTICES // len(corners)) - facets)


def _prove(frame: Frame, inflater: Inflater, slope: float, deadline: Deadline) -> Attempt:
    for _ in range(PROOFS):
        for _ in range(CALIBRATIONS):
            if inflater.repair() & inflater.calibrate():
                break
        if inflater.iterate.violations.max() > HOPELESS:
            raise CollapseError("its conditions could not be met")
        result = inflater.result()
        member = PiecewiseMember(frame, result.polytope, result.selector.law(), slope)
        if outcome := prove_member(member, Budget(PROOF_CELLS, deadline.expired)):
            return Attempt(member, outcome, recipe=result)
        if outcome.cells > PROOF_CELLS:
            break
        if outcome.check == "edge":
            inflater.add_counterexamples(outcome.points, outcome.pieces)
        elif outcome.check == "forbidden":
            inflater.avoid(outcome.points[:256])
    return Attempt(None, outcome)
