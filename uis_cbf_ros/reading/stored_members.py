"""Members as the arrays of a file. An array that is missing or unusable raises KeyError."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, get_args

import numpy as np

from uis_cbf_ros.core.arms.member import ArmMember
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.drives.member import DriveMember
from uis_cbf_ros.core.implicit.member import ImplicitMember
from uis_cbf_ros.core.kinds import AnyMember, unknown_kind
from uis_cbf_ros.core.member import Kind
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.piecewise.mesh import Mesh
from uis_cbf_ros.core.piecewise.polytope import Polytope
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.groups import Group, are_independent, subproblem
from uis_cbf_ros.core.product import Factor, ProductMember
from uis_cbf_ros.core.reach.laws import Laws
from uis_cbf_ros.propose.arm.search import Planes
from uis_cbf_ros.propose.implicit.member import SearchedMember

Arrays = Mapping[str, Array]

_SINCE_FORMAT_2 = ("floors", "ceilings")


def known_kind(name: str) -> Kind | None:
    return next((kind for kind in get_args(Kind) if kind == name), None)


def drive_member(frame: Frame, slope: float = 1.0) -> DriveMember:
    """The problem alone gives it. An arm's h takes planes, which it checks, from the search."""
    if not frame.problem.joint_positions:
        return DriveMember(frame, slope)
    bodies = frame.problem.bodies
    return ArmMember(frame, slope, Planes(bodies, frame.m).prove if bodies else None)


def union_arrays(members: Sequence[AnyMember], version: int, prefix: str = "") -> dict[str, Array]:
    arrays = {f"{prefix}slopes": np.array([member.slope for member in members], float)}
    for index, member in enumerate(members):
        for name, array in member_arrays(member, version).items():
            arrays[f"{prefix}member{index}_{name}"] = array
    return arrays


def read_union(
    kind: Kind, frame: Frame, arrays: Arrays, version: int, prefix: str = ""
) -> tuple[AnyMember, ...]:
    slopes = arrays[f"{prefix}slopes"]
    if slopes.dtype != float or slopes.ndim != 1 or not 0 < len(slopes) < len(arrays):
        raise KeyError(f"{prefix}slopes")
    members = []
    for index, slope in enumerate(slopes.tolist()):
        start = f"{prefix}member{index}_"
        own = {name.removeprefix(start): a for name, a in arrays.items() if name.startswith(start)}
        try:
            members.append(_read_member(kind, frame, own, version, slope))
        except KeyError as error:
            raise KeyError(f"{start}{error.args[0]}") from None
    return tuple(members)


def member_arrays(member: AnyMember, version: int) -> dict[str, Array]:
    match member:
        case PiecewiseMember():
            parts = member.shape, member.law
            return {name: getattr(part, name) for part in parts for name in _stored(part, version)}
        case DriveMember():
            return {}
        case ImplicitMember():
            return {**member.laws._asdict(), "starts": member.starts}
        case ProductMember():
            return _product_arrays(member, version)
        case _:
            raise unknown_kind(member)


def _read_member(kind: Kind, frame: Frame, arrays: Arrays, version: int, slope: float) -> AnyMember:
    match kind:
        case "piecewise":
            shape = _read_part(Mesh if "heights" in arrays else Polytope, arrays, version)
            return PiecewiseMember(frame, shape, _read_part(Law, arrays, version), slope)
        case "drive":
            return drive_member(frame, slope)
        case "rollout":
            stored = {**Laws._field_defaults, **arrays}
            laws = Laws(*(np.array(stored[name], order="C") for name in Laws._fields))
            return SearchedMember(frame, laws, arrays["starts"], slope)
        case "product":
            return _read_product(frame, arrays, version)
        case _:
            raise unknown_kind(kind)


def _stored(part: Any, version: int) -> list[str]:
    return [f.name for f in fields(part) if version >= 2 or f.name not in _SINCE_FORMAT_2]


def _read_part(part: Any, arrays: Arrays, version: int) -> Any:
    return part(*(arrays[name] for name in _stored(part, version)))


def _product_arrays(member: ProductMember, version: int) -> dict[str, Array]:
    states, inputs = np.zeros(member.frame.n, np.int32), np.zeros(member.frame.m, np.int32)
    arrays = {"state_factors": states, "input_factors": inputs}
    for number, (group, members) in enumerate(member.factors):
        states[list(group.states)] = inputs[list(group.inputs)] = number
        arrays[f"factor{number}_kind"] = np.array(members[0].kind)
        arrays |= union_arrays(members, version, f"factor{number}_")
    return arrays


def _read_product(frame: Frame, arrays: Arrays, version: int) -> ProductMember:
    factors = []
    for number, group in enumerate(_read_groups(frame, arrays)):
        prefix, own = f"factor{number}_", Frame(subproblem(frame.problem, group))
        kind = known_kind(arrays[f"{prefix}kind"].tobytes().decode("utf-32-le", "replace"))
        if kind is None or kind in ("drive", "product"):
            raise KeyError(f"{prefix}kind")
        factors.append(Factor(group, read_union(kind, own, arrays, version, prefix)))
    return ProductMember(frame, tuple(factors))


def _read_groups(frame: Frame, arrays: Arrays) -> list[Group]:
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
