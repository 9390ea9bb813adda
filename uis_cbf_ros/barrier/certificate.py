"""The union of proven members, and its file."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.arrays import Array
from ..model.errors import InputError
from ..model.problem import Problem
from .archive import checksum, damaged, read_arrays, write_arrays
from .frame import Frame
from .law import Law
from .layout import find_fault
from .member import Member, evaluate
from .mesh import Mesh
from .polytope import Polytope

FORMAT = 1


class Certificate:
    """A problem and its barrier, h = the greatest of the members' values.

    `record` says how it was made. Loading checks the file's integrity; `verify` proves it.
    """

    def __init__(self, members: Sequence[Member], record: Mapping[str, Any] | None = None) -> None:
        self.members = tuple(members)
        self.frame = self.members[0].frame
        self.problem = self.frame.problem
        self.record = dict(record or {})

    def value(self, states: ArrayLike) -> Any:
        """(N, n) -> (N,), or (n,) -> float. Finite, and >= 0 exactly on the proven set."""
        return evaluate(self.frame, self._values, states)

    def save(self, path: str | os.PathLike[str]) -> None:
        arrays = {
            "format": np.array(FORMAT),
            "problem": np.array(self.problem.text),
            "name": np.array(self.problem.name),
            "record": np.array(json.dumps(self.record)),
            "slopes": np.array([member.slope for member in self.members], float),
        }
        for index, member in enumerate(self.members):
            for part in (member.shape, member.law):
                arrays |= {f"member{index}_{f.name}": getattr(part, f.name) for f in fields(part)}
        write_arrays(Path(os.path.expanduser(path)), arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Certificate":
        path = Path(os.path.expanduser(path))
        arrays = read_arrays(path)
        try:
            _check_integrity(path, arrays)
            text, name = str(arrays["problem"]), str(arrays["name"])
            frame = Frame(Problem.parse(text, f"{path} (its problem)", name))
            slopes = enumerate(arrays["slopes"].tolist())
            members = [_read_member(frame, arrays, index, float(s)) for index, s in slopes]
            certificate = cls(members, json.loads(str(arrays["record"])))
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, RecursionError, SystemError):
            raise damaged(path, "it lacks some of a certificate's arrays") from None
        for number, member in enumerate(members, 1):
            if fault := find_fault(member):
                raise damaged(path, f"in member {number}, {fault}")
        return certificate

    def _values(self, x: Array) -> Array:
        return np.max([member.values(x) for member in self.members], 0)


def _check_integrity(path: Path, arrays: Mapping[str, Array]) -> None:
    version = arrays["format"].item()
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path}: its format ({version}) is newer than this release reads ({FORMAT}). "
            "Upgrade uis_cbf_ros, or synthesize the certificate with this release."
        )
    if version != FORMAT:
        raise damaged(path, "its format version is unknown")
    if str(arrays["checksum"]) != checksum(arrays):
        raise damaged(path, "its checksum is wrong, so it was altered or damaged")


def _read_member(frame: Frame, arrays: Mapping[str, Array], index: int, slope: float) -> Member:
    def read(kind: Any) -> Any:
        return kind(*(arrays[f"member{index}_{field.name}"] for field in fields(kind)))

    shape = read(Mesh if f"member{index}_heights" in arrays else Polytope)
    return Member(frame, shape, read(Law), slope)
