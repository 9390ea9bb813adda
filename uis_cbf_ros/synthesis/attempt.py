"""What one task of synthesis comes back with."""

import time
from dataclasses import dataclass
from typing import NamedTuple

from uis_cbf_ros.core.kinds import AnyMember
from uis_cbf_ros.core.proof.budget import FULL_BUDGET, Budget
from uis_cbf_ros.core.proof.outcome import Outcome
from uis_cbf_ros.core.proof.verifier import prove_member
from uis_cbf_ros.synthesis.deadline import Deadline


class Attempt(NamedTuple):
    """A proven member, or None. `outcome` is its proof, or the last failure."""

    member: AnyMember | None
    outcome: Outcome
    label: str = ""
    recipe: object = None  # what later tasks may start from
    is_needed: bool = False  # even if it adds no state to the union
    value_seconds: float = 0.0  # what h costs at one state, by an estimate that needs no clock
    work_seconds: float = 0.0  # and what finding the member took


@dataclass(frozen=True, eq=False)
class TimedOutcome(Outcome):
    seconds: float = 0.0  # by the clock: the last check of the result will take them again


def timed_proof(
    member: AnyMember, deadline: Deadline, cells: int = FULL_BUDGET.cells
) -> TimedOutcome:
    started = time.monotonic()
    outcome = prove_member(member, Budget(cells, deadline.expired))
    return TimedOutcome(**vars(outcome), seconds=time.monotonic() - started)
