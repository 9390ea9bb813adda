"""What one task of synthesis comes back with."""

from typing import NamedTuple

from ..barrier.member import Member
from ..proof.outcome import Outcome


class Attempt(NamedTuple):
    """A proven member, or None. `outcome` is its proof, or the last failure."""

    member: Member | None
    outcome: Outcome
    label: str = ""
    recipe: object = None  # what later tasks may start from
