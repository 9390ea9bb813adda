"""Proves a product: the groups are independent, and each factor holds for its own group.

Each group's problem is derived again here from the whole one, whatever frames the factors have.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from uis_cbf_ros.core.kinds import AnyMember
from uis_cbf_ros.core.product import Factor, ProductMember
from uis_cbf_ros.core.proof.outcome import Outcome, Verdict


def prove_factors(
    member: ProductMember, proofs: Callable[[Sequence[AnyMember]], Iterable[Outcome]]
) -> Outcome:
    """`proofs` gives the outcomes for the members of one factor."""
    if fault := member.fault():
        return Outcome(Verdict.UNDECIDED, fault, check="shape")
    cells = 0
    for factor in member.in_frame(member.frame).factors:
        for outcome in proofs(factor.members):
            if not outcome:
                return _of_whole(member, factor, outcome)
            cells += outcome.cells
    return Outcome(Verdict.PROVEN, cells=cells)


def _of_whole(member: ProductMember, factor: Factor, failure: Outcome) -> Outcome:
    """The other groups play no part, so the witness has them in the middle of their ranges."""
    witness = None
    if failure.witness is not None:
        witness = member.frame.states.centre.copy()
        witness[list(factor.group.states)] = failure.witness
    return replace(
        failure, reason=f"in the factor ({factor.label}), {failure.reason}", witness=witness
    )
