"""The whole proof of a certificate. It trusts nothing that synthesis recorded."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.core.drives.member import DriveMember
from uis_cbf_ros.core.implicit.member import ImplicitMember
from uis_cbf_ros.core.kinds import AnyMember, unknown_kind
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.product import ProductMember
from uis_cbf_ros.core.proof import drives
from uis_cbf_ros.core.proof.budget import FULL_BUDGET, Budget
from uis_cbf_ros.core.proof.implicit import prover as implicit
from uis_cbf_ros.core.proof.outcome import Outcome, Verdict
from uis_cbf_ros.core.proof.piecewise import prover as piecewise
from uis_cbf_ros.core.proof.product import prove_factors
from uis_cbf_ros.core.proof.sampling import sample_forbidden_states


def verify(certificate: Certificate) -> Outcome:
    """Prove a certificate again. The outcome is true only if its verdict is "proven"."""
    return conclude(certificate, enumerate(map(prove_member, certificate.members), 1))


def conclude(certificate: Certificate, proofs: Iterable[tuple[int, Outcome]]) -> Outcome:
    """The verdict on a certificate, given the proofs of all its members by number."""
    cells = 0
    for number, outcome in proofs:
        if not outcome:
            return replace(outcome, reason=f"member {number}: {outcome.reason}")
        cells += outcome.cells
    outcome = sample_forbidden_states(certificate.members) and prove_initial(certificate.members)
    return replace(outcome, cells=cells)


def prove_member(
    member: AnyMember, budget: Budget = FULL_BUDGET, share: tuple[int, int] = (0, 1)
) -> Outcome:
    """With share = (i, k), it may do only the ith of k parts; k calls then do all."""
    problem = member.frame.problem
    if (problem.drives or problem.servos) and not isinstance(member, DriveMember):
        reason = "it covers only the slowest of the robots that the drives allow"
        return Outcome(Verdict.UNDECIDED, reason, check="shape")
    match member:
        case DriveMember():
            return drives.prove_member(member)
        case PiecewiseMember():
            return piecewise.prove_member(member, budget, share)
        case ImplicitMember():
            return implicit.prove_member(member, budget, share)
        case ProductMember():
            return prove_factors(
                member, lambda union: (prove_member(m, budget, share) for m in union)
            )
        case _:
            raise unknown_kind(member)


def prove_initial(members: Sequence[AnyMember]) -> Outcome:
    """Prove that the members of the first one's kind hold the problem's initial regions."""
    match first := members[0]:
        case DriveMember():
            return drives.prove_initial([first])
        case PiecewiseMember():
            return piecewise.prove_initial([m for m in members if isinstance(m, PiecewiseMember)])
        case ImplicitMember():
            return implicit.prove_initial([m for m in members if isinstance(m, ImplicitMember)])
        case ProductMember():
            if len(members) > 1:
                return Outcome(
                    Verdict.UNDECIDED, "a product must be the only member", check="shape"
                )
            return prove_factors(first, lambda union: [prove_initial(union)])
        case _:
            raise unknown_kind(first)
