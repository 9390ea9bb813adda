"""Proves that a mesh or a polytope keeps the constraints, and that its law keeps it invariant."""

from collections.abc import Sequence

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.interval import Interval, contract
from uis_cbf_ros.core.legacy.halts import can_halt
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.piecewise.mesh import Mesh
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.proof.budget import FULL_BUDGET, Budget
from uis_cbf_ros.core.proof.outcome import MalformedError, Outcome, Verdict
from uis_cbf_ros.core.proof.piecewise.boundary import BoundaryProof
from uis_cbf_ros.core.proof.piecewise.cells import Geometry
from uis_cbf_ros.core.proof.piecewise.containment import (
    prove_clear_of,
    prove_covers,
    prove_in_domain,
)
from uis_cbf_ros.core.proof.piecewise.mesh_geometry import mesh_geometry
from uis_cbf_ros.core.proof.piecewise.polytope_geometry import polytope_geometry
from uis_cbf_ros.core.proof.piecewise.seals import Seal, sealed_facets


@np.errstate(all="ignore")
def prove_member(
    member: PiecewiseMember, budget: Budget = FULL_BUDGET, share: tuple[int, int] = (0, 1)
) -> Outcome:
    """Prove that a member is within the constraints, and invariant under its backup law.

    With share = (i, k), this covers every kth piece of the boundary from the ith, and k calls all.
    """
    if feature := unsupported_feature(member.frame.problem):
        reason = f"meshes and polytopes prove nothing about a problem with {feature}"
        return Outcome(Verdict.UNDECIDED, reason, check="problem")
    try:
        if fault := member.fault():
            raise MalformedError(fault)
        geometry = geometry_of(member)
        if member.halts and can_halt(member.frame):
            return _prove_contained(member, geometry, [])
        if not (outcome := _prove_admissible(member)):
            return outcome
        sealed = sealed_facets(member)
        if not (outcome := _prove_contained(member, geometry, [seal for _, seal in sealed])):
            return outcome
        exempt = np.array([facet for facet, _ in sealed], int)
        pieces = np.setdiff1d(geometry.boundary_pieces, exempt)
        return BoundaryProof(member, geometry).run(pieces[share[0] :: share[1]], budget)
    except MalformedError as error:
        return Outcome(Verdict.UNDECIDED, str(error), check="shape")


@np.errstate(all="ignore")
def prove_initial(members: Sequence[PiecewiseMember]) -> Outcome:
    frame = members[0].frame
    for region, stated in zip(frame.initial, frame.problem.initial, strict=True):
        if not (outcome := prove_covers(members, region, stated.label)):
            return outcome
    return Outcome(Verdict.PROVEN)


def unsupported_feature(problem: Problem) -> str | None:
    """What the problem has that this proof or its filter would ignore, if anything."""
    if problem.map is not None:
        return "a map"
    if problem.scan is not None:
        return "a scan"
    if problem.periodic.any() and problem.input_names:
        return "inputs and a periodic state"
    if problem.periodic.any() and problem.leave_domain:  # a path that wraps has not left
        return "leave_domain and a periodic state"
    return None if problem.is_affine else "dynamics that are not affine in the inputs"


def geometry_of(member: PiecewiseMember) -> Geometry:
    if isinstance(member.shape, Mesh):
        return mesh_geometry(member.shape, member.frame.problem.leave_domain)
    return polytope_geometry(member.shape)


def _prove_contained(member: PiecewiseMember, geometry: Geometry, seals: Sequence[Seal]) -> Outcome:
    frame, shut_out = member.frame, {seal.region for seal in seals}
    outcome = prove_in_domain(frame, geometry, [seal.wall for seal in seals if seal.wall])
    for number, region in enumerate(frame.forbidden):
        if outcome and number not in shut_out:
            label = frame.problem.forbidden[number].label
            outcome = prove_clear_of(member, geometry, region, label)
    return outcome


def _prove_admissible(member: PiecewiseMember) -> Outcome:
    """Every command of the law, rounding included, is in its working box and the input set."""
    frame, law = member.frame, member.law
    inputs = frame.problem.input_set
    scaled = _law_range(member, np.eye(frame.m))
    real = scaled * frame.inputs.half + frame.inputs.centre
    rows = _law_range(member, Interval(inputs.rows) * frame.inputs.half)
    sums = rows + contract("ij,j->i", inputs.rows, frame.inputs.centre)
    if (
        ((scaled.lo >= law.working[:, 0]) & (scaled.hi <= law.working[:, 1])).all()
        and ((real.lo >= inputs.bounds[:, 0]) & (real.hi <= inputs.bounds[:, 1])).all()
        and (sums.hi <= inputs.limits).all()
    ):
        return Outcome(Verdict.PROVEN)
    reason = "the backup law's range is not inside the input set"
    return Outcome(Verdict.UNDECIDED, reason, check="inputs")


def _law_range(member: PiecewiseMember, rows: Interval | Array) -> Interval:
    """Bounds on rows @ u over all scaled commands of the law."""
    law, ones = member.law, np.ones(member.frame.m)
    centre = Interval.around(law.centre, member.frame.inputs.tolerance)
    spread = contract("ij,jk->ik", rows, law.spread)
    return contract("ij,j->i", rows, centre) + contract("ik,k->i", spread, Interval(-ones, ones))
