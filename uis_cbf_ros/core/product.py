"""A product of sets: h is the least of the factors' values, and each factor is a union."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.member import Kind, Member, evaluate, union_values
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.groups import Group, are_independent, subproblem

if TYPE_CHECKING:
    from uis_cbf_ros.core.kinds import AnyMember


class Factor(NamedTuple):
    """A union of members of one kind, in the frame of the group's own problem."""

    group: Group
    members: tuple["AnyMember", ...]

    @property
    def label(self) -> str:
        return ", ".join(self.members[0].frame.problem.state_names)

    def values(self, x: Array) -> Array:
        """At scaled states of the whole plant. A state has the same scale in both frames."""
        return union_values(self.members, x[..., list(self.group.states)])

    def within(self, whole: Frame) -> "Factor":
        frame = Frame(subproblem(whole.problem, self.group))
        return Factor(self.group, tuple(member.in_frame(frame) for member in self.members))


@dataclass(frozen=True, eq=False)
class ProductMember:
    """It is the only member of its certificate, as the unions are in its factors."""

    kind: ClassVar[Kind] = "product"
    shape_name: ClassVar[str] = "product"
    oldest_format: ClassVar[int] = 3

    frame: Frame
    factors: tuple[Factor, ...]

    def value(self, states: ArrayLike) -> Any:
        return evaluate(self.frame, self.values, states)

    def values(self, x: Array, known: Array | None = None) -> Array:
        return np.min([factor.values(x) for factor in self.factors], 0)

    @property
    def slope(self) -> float:
        return min(member.slope for member in self._members())

    @property
    def pieces(self) -> int:
        return sum(member.pieces for member in self._members())

    @property
    def working_size(self) -> int:
        return sum(member.working_size for member in self._members())

    def fault(self) -> str | None:
        if not are_independent(self.frame.problem, [factor.group for factor in self.factors]):
            return "the groups of its factors are not independent"
        for number, (_, members) in enumerate(self.factors, 1):
            if len(kinds := {member.kind for member in members}) != 1 or self.kind in kinds:
                return f"factor {number} is not a union of members of one kind"
            if fault := next(filter(None, (member.fault() for member in members)), None):
                return f"in factor {number}, {fault}"
        return None

    def in_frame(self, frame: Frame) -> "ProductMember":
        return ProductMember(frame, tuple(factor.within(frame) for factor in self.factors))

    def _members(self) -> Iterator[Member]:
        return (member for factor in self.factors for member in factor.members)
