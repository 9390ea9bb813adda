"""The offline proof for a robot that follows commands. Its ways to rest are proven online."""

from collections.abc import Sequence

from uis_cbf_ros.core.drives.member import DriveMember
from uis_cbf_ros.core.proof.implicit.initial import uncovered_box
from uis_cbf_ros.core.proof.outcome import Outcome, Verdict

MOST_BOXES = 20_000


def prove_member(member: DriveMember) -> Outcome:
    """`Problem` has checked the figures, that zero is a command, and that the dynamics follow."""
    if fault := member.fault():
        return Outcome(Verdict.UNDECIDED, fault, check="shape")
    return Outcome(Verdict.PROVEN)


def prove_initial(members: Sequence[DriveMember]) -> Outcome:
    member, problem = members[0], members[0].frame.problem
    for region in problem.initial:
        box = uncovered_box(problem, region, lambda box: member.margin(*box.T) >= 0, MOST_BOXES)
        if box is not None:
            reason = f"the robot is not shown to stop safely from all of the {region.label}"
            return Outcome(Verdict.UNDECIDED, reason, box.mean(1), check="initial")
    return Outcome(Verdict.PROVEN)
