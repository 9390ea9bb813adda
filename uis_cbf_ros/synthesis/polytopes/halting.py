"""Covers the allowed states with convex regions, for a plant that can halt."""

import numpy as np

from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.barrier.piecewise.law import Law
from uis_cbf_ros.barrier.piecewise.member import PiecewiseMember
from uis_cbf_ros.barrier.piecewise.polytope import Polytope
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.proof.budget import Budget
from uis_cbf_ros.proof.outcome import Outcome, Verdict
from uis_cbf_ros.proof.piecewise.prover import prove_member
from uis_cbf_ros.proof.verifier import prove_initial
from uis_cbf_ros.synthesis.attempt import Attempt
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.estimates.clearance import clearance, is_initial
from uis_cbf_ros.synthesis.estimates.flows import typical_speeds
from uis_cbf_ros.synthesis.polytopes import settings
from uis_cbf_ros.synthesis.polytopes.cuts import CollapseError, dual_hull
from uis_cbf_ros.synthesis.polytopes.free_region import (
    FreeRegion,
    exclude_forbidden,
    free_region_around,
)
from uis_cbf_ros.synthesis.search import LEAST_GAIN, Search

MOST_REGIONS = 48
ANCHORS = 12
SEPARATIONS = 40
PATIENCE = 3  # regions in a row that add next to nothing


def grow_halting_polytopes(search: Search) -> None:
    frame, shares = search.frame, []
    clear = clearance(frame, search.samples) > 2 * settings.STANDOFF
    for _ in range(MOST_REGIONS):
        shares.append(search.share)
        missed = search.rng.permutation(search.samples[clear & ~search.covered])
        stalled = len(shares) > PATIENCE and shares[-1] <= (1 + LEAST_GAIN) * shares[-1 - PATIENCE]
        if stalled or not len(missed):
            if not search.proven:
                return
            members = [attempt.member for attempt in search.proven if attempt.member]
            if (witness := prove_initial(members).witness) is None:
                return
            missed = frame.states.scaled(witness)[None]
        initial = is_initial(frame, missed)
        search.run(find_region, [(missed[initial] if initial.any() else missed,)])


def find_region(frame: Frame, missed: Array, deadline: Deadline) -> Attempt:
    """Of the regions around the first few states, the one that holds the most of them all."""
    regions = [(free_region_around(frame, anchor), anchor) for anchor in missed[:ANCHORS]]
    region, anchor = max(regions, key=lambda each: (each[0].depth(missed) > 0).sum())
    try:
        attempt = _separate_and_prove(frame, region, anchor, deadline)
    except CollapseError as error:
        attempt = Attempt(None, Outcome(Verdict.UNDECIDED, str(error)))
    return attempt._replace(label="polytope to halt in")


def _separate_and_prove(
    frame: Frame, region: FreeRegion, anchor: Array, deadline: Deadline
) -> Attempt:
    rng, slope = np.random.default_rng(0), float(np.linalg.norm(typical_speeds(frame)))
    law = Law.halting(frame)
    outcome = Outcome(Verdict.UNDECIDED, "the separating planes did not settle")
    for _ in range(SEPARATIONS):
        deadline.check()
        normals, offsets = (
            region.normals,
            region.offsets - settings.JITTER * rng.random(len(region.offsets)),
        )
        if not (depths := offsets - normals @ anchor).min() > settings.JITTER:
            raise CollapseError("the set shrank to nothing")
        arms, corners = dual_hull(normals / depths[:, None])
        near = (anchor + arms)[clearance(frame, anchor + arms) < settings.STANDOFF / 4]
        region = exclude_forbidden(frame, region, anchor, near[:512])
        if len(region.offsets) == len(offsets):
            member = PiecewiseMember(frame, Polytope(normals, offsets, corners), law, slope)
            if outcome := prove_member(member, Budget(settings.PROOF_CELLS, deadline.expired)):
                return Attempt(member, outcome)
            if outcome.check == "forbidden":
                region = exclude_forbidden(frame, region, anchor, outcome.points[:256])
    return Attempt(None, outcome)
