"""A certificate as a file."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from uis_cbf_ros.core import certificate as data
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.member import Member
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.reading.archive import checksum, damaged, read_arrays, write_arrays
from uis_cbf_ros.reading.arm_sections import body_arrays, stored_bodies
from uis_cbf_ros.reading.problem import Problem
from uis_cbf_ros.reading.stored_grids import grid_arrays, read_grids
from uis_cbf_ros.reading.stored_members import known_kind, read_union, union_arrays
from uis_cbf_ros.reading.writer import with_text

FORMAT = 5
LARGEST_WORKING_SIZE = 2**26
LONGEST_TEXT = 2**20  # characters


class Certificate(data.Certificate):
    """A problem and its control barrier function, h = the greatest of the members' values.

    `record` says how it was made. Loading checks the file's integrity; `verify` proves it.
    """

    def save(self, path: str | os.PathLike[str]) -> None:
        version = format_for(self.members)
        arrays = {
            "format": np.array(version),
            "problem": np.array(with_text(self.problem).text),
            "name": np.array(self.problem.name),
            "record": np.array(json.dumps(self.record)),
            **union_arrays(self.members, version),
        }
        if version >= 3:
            arrays |= {"kind": np.array(self.members[0].kind), **grid_arrays(self.problem.grids)}
        arrays |= body_arrays(self.problem.bodies)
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
            stored = read_grids(arrays), stored_bodies(arrays) if "bodies_names" in arrays else None
            frame = Frame(Problem.parse(text, f"{path} (its problem)", name, *stored))
            kind = known_kind(_text(arrays, "kind")) if version >= 3 else "piecewise"
            if kind is None:
                raise damaged(path, "its kind of member is not one that this release knows")
            members = read_union(kind, frame, arrays, version)
            certificate = cls(members, _read_record(path, _text(arrays, "record")))
        except KeyError as error:
            raise damaged(path, f"its array {error} is missing or of the wrong kind") from None
        if sum(member.working_size for member in members) > LARGEST_WORKING_SIZE:
            raise damaged(path, "it has more pieces than any certificate does")
        for number, member in enumerate(members, 1):
            if fault := member.fault():
                raise damaged(path, f"in member {number}, {fault}")
        return certificate


def format_for(members: Sequence[Member]) -> int:
    """The oldest format that holds these members, so that older releases read what they can."""
    return max(
        with_text(members[0].frame.problem).oldest_format, *(m.oldest_format for m in members)
    )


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


def _read_record(path: Path, text: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(record := json.loads(text), dict):
            return record
    raise damaged(path, "its record is not a JSON object")
