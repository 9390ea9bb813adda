"""Covers the allowed states with convex rooms, for a plant that can halt; see proof/halts.py."""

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
from uis_cbf_ros.synthesis.polytopes.cuts import JITTER, PROOF_CELLS, CollapseError, dual_hull
from uis_cbf_ros.synthesis.polytopes.free_region import STANDOFF, Room, fenced, room_around
from uis_cbf_ros.synthesis.search import LEAST_GAIN, Search

MOST_ROOMS = 48
ANCHORS = 12
FENCINGS = 40
PATIENCE = 3  # rooms in a row that add next to nothing


def grow_halting_rooms(search: Search) -> None:
    frame, shares = search.frame, []
    roomy = clearance(frame, search.samples) > 2 * STANDOFF
    for _ in range(MOST_ROOMS):
        shares.append(search.share)
        missed = search.rng.permutation(search.samples[roomy & ~search.covered])
        stalled = len(shares) > PATIENCE and shares[-1] <= (1 + LEAST_GAIN) * shares[-1 - PATIENCE]
        if stalled or not len(missed):
            if not search.proven:
                return
            members = [attempt.member for attempt in search.proven if attempt.member]
            if (witness := prove_initial(members).witness) is None:
                return
            missed = frame.states.scaled(witness)[None]
        initial = is_initial(frame, missed)
        search.run(find_room, [(missed[initial] if initial.any() else missed,)])


def find_room(frame: Frame, missed: Array, deadline: Deadline) -> Attempt:
    """Of the rooms around the first few states, the one that holds the most of them all."""
    rooms = [(room_around(frame, anchor), anchor) for anchor in missed[:ANCHORS]]
    room, anchor = max(rooms, key=lambda each: (each[0].depth(missed) > 0).sum())
    try:
        attempt = _fence_and_prove(frame, room, anchor, deadline)
    except CollapseError as error:
        attempt = Attempt(None, Outcome(Verdict.UNDECIDED, str(error)))
    return attempt._replace(label="room to halt in")


def _fence_and_prove(frame: Frame, room: Room, anchor: Array, deadline: Deadline) -> Attempt:
    rng, slope = np.random.default_rng(0), float(np.linalg.norm(typical_speeds(frame)))
    law = Law.halting(frame)
    outcome = Outcome(Verdict.UNDECIDED, "the fences did not settle")
    for _ in range(FENCINGS):
        deadline.check()
        normals, offsets = room.normals, room.offsets - JITTER * rng.random(len(room.offsets))
        if not (depths := offsets - normals @ anchor).min() > JITTER:
            raise CollapseError("the set shrank to nothing")
        arms, corners = dual_hull(normals / depths[:, None])
        near = (anchor + arms)[clearance(frame, anchor + arms) < STANDOFF / 4]
        room = fenced(frame, room, anchor, near[:512])
        if len(room.offsets) == len(offsets):
            member = PiecewiseMember(frame, Polytope(normals, offsets, corners), law, slope)
            if outcome := prove_member(member, Budget(PROOF_CELLS, deadline.expired)):
                return Attempt(member, outcome)
            if outcome.check == "forbidden":
                room = fenced(frame, room, anchor, outcome.points[:256])
    return Attempt(None, outcome)
