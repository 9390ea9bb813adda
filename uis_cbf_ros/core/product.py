"""A product of sets: h is the least of the factors' values, and each factor is a union."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.member import KINDS, Member, evaluate, read_member, union_values
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.groups import Group, Subproblem, are_independent

FACTOR_KINDS = tuple(kind for kind in KINDS if kind != "product")


class Factor(NamedTuple):
    """A union of members of one kind, in the frame of the group's own problem."""

    group: Group
    members: tuple[Member, ...]

    @property
    def label(self) -> str:
        return ", ".join(self.members[0].frame.problem.state_names)

    def values(self, x: Array) -> Array:
        """At scaled states of the whole plant. A state has the same scale in both frames."""
        return union_values(self.members, x[..., list(self.group.states)])

    def within(self, whole: Frame) -> "Factor":
        frame = Frame(Subproblem(whole.problem, self.group))
        return Factor(self.group, tuple(member.in_frame(frame) for member in self.members))


@dataclass(frozen=True, eq=False)
class ProductMember:
    """It is the only member of its certificate, as the unions are in its factors."""

    kind: ClassVar[str] = "product"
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

    def hull_points(self) -> Array:
        """Each factor's points side by side. All their combinations would be far too many."""
        parts = [np.vstack([m.hull_points() for m in factor.members]) for factor in self.factors]
        points = np.empty((max(map(len, parts)), self.frame.n))
        for factor, part in zip(self.factors, parts, strict=True):
            points[:, list(factor.group.states)] = np.resize(part, (len(points), part.shape[1]))
        return points

    def arrays(self, version: int) -> dict[str, Array]:
        states, inputs = np.zeros(self.frame.n, np.int32), np.zeros(self.frame.m, np.int32)
        arrays = {"state_factors": states, "input_factors": inputs}
        for number, (group, members) in enumerate(self.factors):
            states[list(group.states)] = inputs[list(group.inputs)] = number
            arrays[f"factor{number}_kind"] = np.array(members[0].kind)
            arrays[f"factor{number}_slopes"] = np.array([m.slope for m in members], float)
            for index, member in enumerate(members):
                for name, array in member.arrays(version).items():
                    arrays[f"factor{number}_member{index}_{name}"] = array
        return arrays

    def fault(self) -> str | None:
        if not are_independent(self.frame.problem, [factor.group for factor in self.factors]):
            return "the groups of its factors are not independent"
        for number, (_, members) in enumerate(self.factors, 1):
            if {member.kind for member in members} not in [{kind} for kind in FACTOR_KINDS]:
                return f"factor {number} is not a union of members of one kind"
            if fault := next(filter(None, (member.fault() for member in members)), None):
                return f"in factor {number}, {fault}"
        return None

    def in_frame(self, frame: Frame) -> "ProductMember":
        return ProductMember(frame, tuple(factor.within(frame) for factor in self.factors))

    def _members(self) -> Iterator[Member]:
        return (member for factor in self.factors for member in factor.members)


def read(frame: Frame, arrays: Mapping[str, Array], version: int, slope: float) -> ProductMember:
    factors = []
    for number, group in enumerate(_read_groups(frame, arrays)):
        own = Frame(Subproblem(frame.problem, group))
        factors.append(Factor(group, _read_union(own, arrays, f"factor{number}_", version)))
    return ProductMember(frame, tuple(factors))


def _read_groups(frame: Frame, arrays: Mapping[str, Array]) -> list[Group]:
    for name, size in ("state_factors", frame.n), ("input_factors", frame.m):
        if arrays[name].dtype != np.int32 or arrays[name].shape != (size,):
            raise KeyError(name)
    states, inputs = arrays["state_factors"], arrays["input_factors"]
    groups = [
        Group(*(tuple(np.flatnonzero(labels == number).tolist()) for labels in (states, inputs)))
        for number in range(len(np.unique(states)))
    ]
    if not are_independent(frame.problem, groups):
        raise KeyError("state_factors")
    return groups


def _read_union(
    frame: Frame, arrays: Mapping[str, Array], prefix: str, version: int
) -> tuple[Member, ...]:
    stored, slopes = arrays[f"{prefix}kind"].tobytes(), arrays[f"{prefix}slopes"]
    kind = next((kind for kind in FACTOR_KINDS if kind.encode("utf-32-le") == stored), None)
    if kind is None:
        raise KeyError(f"{prefix}kind")
    if slopes.dtype != float or slopes.ndim != 1 or not 0 < len(slopes) < len(arrays):
        raise KeyError(f"{prefix}slopes")
    members = []
    for index, slope in enumerate(slopes.tolist()):
        start = f"{prefix}member{index}_"
        own = {name.removeprefix(start): a for name, a in arrays.items() if name.startswith(start)}
        try:
            members.append(read_member(kind, frame, own, version, slope))
        except KeyError as error:
            raise KeyError(f"{start}{error.args[0]}") from None
    return tuple(members)
