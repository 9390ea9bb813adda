"""The `servos` and `bodies` sections, and the arrays that hold an arm's geometry."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.bodies import Bodies
from uis_cbf_ros.core.problem.drives import Servo
from uis_cbf_ros.reading.archive import checksum, read_arrays
from uis_cbf_ros.reading.drive_section import figure, required_fields, state_indices
from uis_cbf_ros.reading.messages import printable, shorten

if TYPE_CHECKING:
    from uis_cbf_ros.reading.reader import Reader

PREFIX = "bodies_"
_ARRAYS = [field.name for field in fields(Bodies)]
_FIGURES = [field.name for field in fields(Servo)[1:]]


def read_servos(reader: "Reader") -> tuple[Servo, ...]:
    if not reader.has("servos"):
        return ()
    for key in filter(
        reader.has, ("dynamics", "drives", "disturbances", "leave_domain", "periodic")
    ):
        raise reader.section(key).error("this does not go with 'servos'. Remove one of the two.")
    servos, section = [], reader.section("servos")
    for entry in reader.one_for_each(section, reader.inputs, "input"):
        given = required_fields(entry, ("position", *_FIGURES))
        position = state_indices(reader, given["position"], 1, "one state")[0]
        servos.append(Servo(position, *(figure(reader, given[key], key) for key in _FIGURES)))
    if sorted(servo.position for servo in servos) != list(range(len(reader.states))):
        raise section.error("name each state once, as a servo's position.")
    return tuple(servos)


def read_bodies(reader: "Reader", source: Path | Bodies | None) -> Bodies | None:
    """`source` is the folder that the file's name starts from, or else what a certificate holds."""
    if not reader.has("bodies"):
        return None
    section = reader.section("bodies")
    name = section.text("the file that `uis-cbf new arm --collisions` wrote")
    if source is None:
        raise KeyError(f"{PREFIX}names")
    if isinstance(source, Bodies):
        return source
    try:
        arrays = read_arrays(source / name)
        if str(arrays["checksum"]) == checksum(arrays):
            return stored_bodies(arrays)
    except (InputError, KeyError):
        pass
    raise section.error(
        f"{source / name} is missing or damaged. Keep it beside the problem file, or write both"
        " again with `uis-cbf new arm --collisions`."
    )


def body_arrays(bodies: Bodies | None) -> dict[str, Array]:
    if bodies is None:
        return {}
    return {PREFIX + name: np.asarray(getattr(bodies, name)) for name in _ARRAYS}


def stored_bodies(arrays: Mapping[str, Array]) -> Bodies:
    """Raises KeyError for an array that is missing. `Problem` checks the rest."""
    given: dict[str, Any] = {name: arrays[PREFIX + name] for name in _ARRAYS}
    for name in "names", "joints":
        if given[name].dtype.str[:2] != "<U" or given[name].ndim != 1 or not given[name].itemsize:
            raise KeyError(PREFIX + name)
        texts = (row.tobytes().decode("utf-32-le", "replace") for row in given[name][:, None])
        given[name] = tuple(shorten(printable(text.rstrip("\0")), 200) for text in texts)
    return Bodies(**given)
