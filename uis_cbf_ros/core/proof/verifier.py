"""The whole proof of a certificate. It trusts nothing that synthesis recorded."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any, Protocol

from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.core.member import Member
from uis_cbf_ros.core.proof.budget import FULL_BUDGET, Budget
from uis_cbf_ros.core.proof.outcome import Outcome
from uis_cbf_ros.core.proof.sampling import sample_forbidden_states


class Prover(Protocol):
    """The module `proof/KIND/prover.py`."""

    def prove_member(self, member: Any, budget: Budget, share: tuple[int, int]) -> Outcome:
        """With share = (i, k), it may do only the ith of k parts; k calls then do all."""

    def prove_initial(self, members: Sequence[Any]) -> Outcome:
        """Prove that the union holds the problem's initial regions."""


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
    member: Member, budget: Budget = FULL_BUDGET, share: tuple[int, int] = (0, 1)
) -> Outcome:
    return _prover(member).prove_member(member, budget, share)


def prove_initial(members: Sequence[Member]) -> Outcome:
    return _prover(members[0]).prove_initial(members)


def _prover(member: Member) -> Prover:
    home = {"piecewise": "piecewise.prover", "product": "product", "rollout": "implicit.prover"}
    return import_module(f"uis_cbf_ros.core.proof.{home[member.kind]}")
