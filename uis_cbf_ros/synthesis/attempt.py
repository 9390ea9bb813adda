"""What one task of synthesis comes back with."""

from typing import NamedTuple

from uis_cbf_ros.core.kinds import AnyMember
from uis_cbf_ros.core.proof.outcome import Outcome


class Attempt(NamedTuple):
    """A proven member, or None. `outcome` is its proof, or the last failure."""

    member: AnyMember | None
    outcome: Outcome
    label: str = ""
    recipe: object = None  # what later tasks may start from
    is_needed: bool = False  # even if it adds no state to the union
