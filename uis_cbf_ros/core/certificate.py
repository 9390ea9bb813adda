"""The union of proven members."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from uis_cbf_ros.core.kinds import AnyMember
from uis_cbf_ros.core.member import evaluate, union_values


class Certificate:
    """A problem and its control barrier function, h = the greatest of the members' values.

    `record` says how it was made. Only `verify` proves it.
    """

    def __init__(
        self, members: Sequence[AnyMember], record: Mapping[str, Any] | None = None
    ) -> None:
        self.members = tuple(members)
        if len({member.kind for member in self.members}) != 1:
            raise ValueError("a certificate needs members, all of one kind")
        self.frame = self.members[0].frame
        self.problem = self.frame.problem
        self.record = dict(record or {})

    def value(self, states: ArrayLike) -> Any:
        """(N, n) -> (N,), or (n,) -> float. Finite, and >= 0 exactly on the proven set."""
        return evaluate(self.frame, lambda x: union_values(self.members, x), states)
