"""The `scan` section."""

from collections.abc import Sequence
from typing import Any

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.core.problem.footprint import Footprint
from uis_cbf_ros.core.problem.scanning import NO_RETURN_WORDS, Scanning
from uis_cbf_ros.core.problem.symmetry import asymmetric_output
from uis_cbf_ros.reading.body import body_radius, read_pose
from uis_cbf_ros.reading.entry import Entry
from uis_cbf_ros.reading.reader import Reader
from uis_cbf_ros.reading.settings import positive

FIGURES = ("range_error", "thinnest", "obstacle_speed", "start_clearance", "memory")
_MOST_DRIFT = 0.5
_SPACES = ("unseen", "no_return")
_KEYS = ("pose", "radius", "odometry_error", "drift", *FIGURES, "mover_speed", *_SPACES)


def read_scan(reader: Reader, periodic: Array, footprint: Footprint | None) -> Scanning | None:
    if not reader.has("scan"):
        return None
    section = reader.section("scan")
    # A blank value is refused: taking the default would quietly weaken the guarantee.
    fields = section.mapping(lambda key: key.choice(_KEYS, "key"))
    if "pose" not in fields:
        raise section.error("'pose' is missing. Write scan: {pose: [x, y, yaw], radius: 0.2}.")
    pose = read_pose(reader, fields["pose"], periodic)
    _check_plant(reader, section, pose, periodic)
    radius = body_radius(reader, section, fields.get("radius"), footprint)
    if radius > size_limits.BODY:
        raise section.error(f"a radius of {radius:g} is too large. Give it in metres.")
    given: dict[str, Any] = {
        key: _figure(reader, fields[key], or_zero=key != "thinnest")
        for key in (*FIGURES, "mover_speed")
        if key in fields
    }
    if given.get("obstacle_speed") and given.get("mover_speed"):
        raise section.error("obstacle_speed already lets everything move. Leave out mover_speed.")
    for key in fields.keys() & _SPACES:
        if key == "no_return" and fields[key].sequence is not None:
            words = {item.choice(NO_RETURN_WORDS, "reading") for item in fields[key].items("words")}
            given[key] = tuple(word for word in NO_RETURN_WORDS if word in words)
        else:
            given[f"{key}_is_free"] = fields[key].choice(("blocked", "free"), "value") == "free"
    if "drift" in fields:
        given["drift"] = _pair(reader, fields["drift"], "[0.02, 0.03]")
        if max(given["drift"]) > _MOST_DRIFT:
            raise fields["drift"].error(f"the limit is {_MOST_DRIFT}. Give shares, not per cent.")
    errors = _odometry_error(reader, fields.get("odometry_error"), pose)
    return Scanning(pose, radius, footprint, errors, **given)


def _check_plant(reader: Reader, section: Entry, pose: Sequence[int], periodic: Array) -> None:
    names = list(reader.states)
    x, y, yaw = (names[index] for index in pose)
    if not periodic[pose[2]]:
        raise section.error(f"the heading must wrap. Add 'periodic: [{yaw}]'.")
    if not reader.inputs or reader.flag("leave_domain"):
        raise section.error("the robot must be able to stop. Give it inputs, and no leave_domain.")
    if (state := asymmetric_output(reader.dynamics(), pose)) is not None:
        raise section.error(
            f"the robot must move alike from every pose, but the rate of '{names[state]}' does not"
            f" show that. Write {x}: a*cos({yaw}) - b*sin({yaw}) and {y}: a*sin({yaw}) +"
            f" b*cos({yaw}), with or without b, and use {x}, {y} and {yaw} nowhere else."
        )


def _odometry_error(
    reader: Reader, entry: Entry | None, pose: Sequence[int]
) -> tuple[float, float]:
    if entry is None:
        x, y, yaw = reader.sensor_error()[list(pose)].tolist()
        return max(x, y), yaw
    return _pair(reader, entry, "[0.01, 0.01]")


def _pair(reader: Reader, entry: Entry, example: str) -> tuple[float, float]:
    if len(items := entry.items("[metres, radians]")) != 2:
        raise entry.error(f"give two bounds, of the position and then of the heading: {example}.")
    return _figure(reader, items[0]), _figure(reader, items[1])


def _figure(reader: Reader, entry: Entry, or_zero: bool = True) -> float:
    if (value := positive(entry, reader.scope, or_zero=or_zero)) > size_limits.SCAN_FIGURE:
        raise entry.error(
            f"{value:g} is over the limit of {size_limits.SCAN_FIGURE}. Use metres and seconds."
        )
    return value
