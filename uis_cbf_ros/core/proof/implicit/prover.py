"""Proves an implicit safe set's terminal sets, its input range and its start boxes."""

from collections.abc import Sequence

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.implicit.member import ImplicitMember, start_box
from uis_cbf_ros.core.implicit.validation import MOST_STARTS
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.proof.budget import FULL_BUDGET, Budget
from uis_cbf_ros.core.proof.implicit.braking import Braking
from uis_cbf_ros.core.proof.implicit.initial import uncovered_box
from uis_cbf_ros.core.proof.outcome import MalformedError, Outcome, Verdict
from uis_cbf_ros.core.reach.laws import Laws, backup_of
from uis_cbf_ros.core.reach.reachability import Reachability
from uis_cbf_ros.core.reach.response import NO_RESPONSE


@np.errstate(all="ignore")
def prove_member(
    member: ImplicitMember, budget: Budget = FULL_BUDGET, share: tuple[int, int] = (0, 1)
) -> Outcome:
    problem, laws = member.frame.problem, member.laws
    try:
        if fault := member.fault():
            raise MalformedError(fault)
        if not is_admissible(problem, laws.limits):
            reason = "the backup law's range is not inside the input set"
            return Outcome(Verdict.UNDECIDED, reason, check="inputs")
        reach = Reachability(problem, laws.units)
        cells = range(len(laws.anchors))[share[0] :: share[1]]
        for cell in cells:
            if not _holds(reach, problem, laws, cell):
                reason = "the sampled, delayed backup law cannot be shown to hold an equilibrium"
                return Outcome(Verdict.UNDECIDED, reason, laws.anchors[cell, : member.frame.n])
    except MalformedError as error:
        return Outcome(Verdict.UNDECIDED, str(error), check="shape")
    for box in member.starts[share[0] :: share[1]]:
        if not is_safe_from(reach, laws, box):
            reason = "the backup law cannot be shown to be safe from some initial states"
            return Outcome(Verdict.UNDECIDED, reason, box.mean(1), check="initial")
    return Outcome(Verdict.PROVEN, cells=len(cells) * max(laws.hulls.shape[1], 1))


@np.errstate(all="ignore")
def prove_initial(members: Sequence[ImplicitMember]) -> Outcome:
    problem, starts = members[0].frame.problem, np.vstack([member.starts for member in members])

    def is_proven(box: Array) -> bool:
        return bool(((starts[..., 0] <= box[:, 0]) & (box[:, 1] <= starts[..., 1])).all(1).any())

    for region in problem.initial:
        if (box := uncovered_box(problem, region, is_proven, 4 * MOST_STARTS)) is not None:
            reason = f"it could not be ruled out that part of the {region.label} is outside the set"
            return Outcome(Verdict.UNDECIDED, reason, box.mean(1), check="initial")
    return Outcome(Verdict.PROVEN)


def is_admissible(problem: Problem, limits: Array) -> bool:
    inputs = problem.input_set
    highest = np.maximum(inputs.rows * limits[:, 0], inputs.rows * limits[:, 1]).sum(1)
    in_box = (limits[:, 0] >= inputs.bounds[:, 0]) & (limits[:, 1] <= inputs.bounds[:, 1])
    return bool(in_box.all() and (highest <= inputs.limits - 2 * inputs.rounding).all())


def is_safe_from(reach: Reachability, laws: Laws, box: Array) -> bool:
    return reach.is_safe(reach.compute(*start_box(reach, laws, box)).tube)


def _holds(reach: Reachability, problem: Problem, laws: Laws, cell: int) -> bool:
    if not laws.coasting.any():
        response = reach.response(backup_of(laws, cell, laws.anchors[cell]))
        return response is not NO_RESPONSE or problem.leave_domain  # tubes then end by leaving
    proof = Braking(problem, laws, cell)
    for level, hull in enumerate(laws.hulls[cell]):
        if (extent := proof.reach(level)) is None or not (extent <= hull).all():
            return False
    return True
