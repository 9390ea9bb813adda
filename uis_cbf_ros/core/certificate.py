"""The union of proven members, and its file."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.member import KINDS, Member, evaluate, read_member, union_values
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.reading.archive import checksum, damaged, read_arrays, write_arrays
from uis_cbf_ros.reading.stored_grids import grid_arrays, read_grids

FORMAT = 3
LARGEST_WORKING_SIZE = 2**26
LONGEST_TEXT = 2**20  # characters


class Certificate:
    """A problem and its barrier, h = the greatest of the members' values.

    `record` says how it was made. Loading checks the file's integrity; `verify` proves it.
    """

    def __init__(self, members: Sequence[Member], record: Mapping[str, Any] | None = None) -> None:
        self.members = tuple(members)
        if len({member.kind for member in self.members}) != 1:
            raise ValueError("a certificate needs members, all of one kind")
        self.frame = self.members[0].frame
        self.problem = self.frame.problem
        self.record = dict(record or {})

    def value(self, states: ArrayLike) -> Any:
        """(N, n) -> (N,), or (n,) -> float. Finite, and >= 0 exactly on the proven set."""
        return evaluate(self.frame, self._values, states)

    def save(self, path: str | os.PathLike[str]) -> None:
        version = format_for(self.members)
        arrays = {
            "format": np.array(version),
            "problem": np.array(self.problem.text),
            "name": np.array(self.problem.name),
            "record": np.array(json.dumps(self.record)),
            "slopes": np.array([member.slope for member in self.members], float),
        }
        if version >= 3:
            arrays |= {"kind": np.array(self.members[0].kind), **grid_arrays(self.problem.grids)}
        for index, member in enumerate(self.members):
            for name, array in member.arrays(version).items():
                arrays[f"member{index}_{name}"] = array
        write_arrays(Path(os.path.expanduser(path)), arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Certificate":
        path = Path(os.path.expanduser(path))
        version = _read_version(path)
        arrays = read_arrays(path)
        try:
            if _text(arrays, "checksum") != checksum(arrays):
                raise damaged(path, "its checksum is wrong, so it was altered or damaged")
            text, name = _text(arrays, "problem"), _text(arrays, "name")
            frame = Frame(Problem.parse(text, f"{path} (its problem)", name, read_grids(arrays)))
            kind = _text(arrays, "kind") if version >= 3 else "piecewise"
            if kind not in KINDS:
                raise damaged(path, "its kind of member is not one that this release knows")
            members = [
                _read_member(kind, frame, arrays, version, *each)
                for each in enumerate(_slopes(arrays))
            ]
            certificate = cls(members, _read_record(path, _text(arrays, "record")))
        except KeyError as error:
            raise damaged(path, f"its array {error} is missing or of the wrong kind") from None
        if sum(member.working_size for member in members) > LARGEST_WORKING_SIZE:
            raise damaged(path, "it has more pieces than any certificate does")
        for number, member in enumerate(members, 1):
            if fault := member.fault():
                raise damaged(path, f"in member {number}, {fault}")
        return certificate

    def _values(self, x: Array) -> Array:
        return union_values(self.members, x)


def format_for(members: Sequence[Member]) -> int:
    """The oldest format that holds these members, so that older releases read what they can."""
    return max(members[0].frame.problem.oldest_format, *(m.oldest_format for m in members))


def _read_version(path: Path) -> int:
    """Reads nothing else, since a newer format may hold arrays of any kind."""
    stated = read_arrays(path, only="format").get("format")
    if stated is None:
        raise damaged(path, "it has no format version, so it is not a certificate")
    version = int(stated) if stated.shape == () and stated.dtype.kind == "i" else 0
    if version > FORMAT:
        raise InputError(
            f"{path}: its format ({version}) is newer than this release reads ({FORMAT}). "
            "Upgrade uis_cbf_ros, or synthesize the certificate with this release."
        )
    if version < 1:
        raise damaged(path, "its format version is unknown")
    return version


def _text(arrays: Mapping[str, Array], name: str) -> str:
    array = arrays[name]
    if array.shape != () or array.dtype.str[:2] != "<U" or array.nbytes > 4 * LONGEST_TEXT:
        raise KeyError(name)
    return array.tobytes().decode("utf-32-le", "replace").rstrip("\0")


def _slopes(arrays: Mapping[str, Array]) -> list[float]:
    slopes = arrays["slopes"]
    if slopes.dtype != float or slopes.ndim != 1 or not 0 < len(slopes) < len(arrays):
        raise KeyError("slopes")
    return slopes.tolist()


def _read_record(path: Path, text: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(record := json.loads(text), dict):
            return record
    raise damaged(path, "its record is not a JSON object")


def _read_member(
    kind: str, frame: Frame, arrays: Mapping[str, Array], version: int, index: int, slope: float
) -> Member:
    prefix = f"member{index}_"
    own = {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}
    try:
        return read_member(kind, frame, own, version, slope)
    except KeyError as error:
        raise KeyError(f"{prefix}{error.args[0]}") from None
