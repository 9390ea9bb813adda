"""A `joint_limits.yaml`, as MoveIt, ros2_control and Universal Robots write it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from uis_cbf_ros.model.reading.document import read_document
from uis_cbf_ros.model.reading.encoding import plain_text, read_text
from uis_cbf_ros.model.reading.entry import Entry
from uis_cbf_ros.model.reading.messages import mistake, quote, suggest
from uis_cbf_ros.model.reading.scope import Scope
from uis_cbf_ros.robots.urdf import Joint

_UNITS = {"!degrees": math.pi / 180, "!radians": 1.0}
_QUANTITIES = ("position", "velocity", "acceleration", "deceleration", "jerk", "effort")
# Any other key is refused, since a misspelt one would drop a limit.
_KEYS = (
    *(form.format(q) for q in _QUANTITIES for form in ("has_{}_limits", "max_{}", "min_{}")),
    *("has_soft_limits", "soft_lower_limit", "soft_upper_limit", "k_position", "k_velocity"),
    "angle_wraparound",
)


def narrow_joints(joints: Sequence[Joint], path: Path) -> tuple[list[Joint], list[str]]:
    """The joints within the file's limits as well as their own, and the file's other names."""
    document = read_document(plain_text(read_text(path, "limits")), str(path), _UNITS)
    if (section := _find_section(document)) is None:
        raise mistake(
            str(path), None, "has no key 'joint_limits'. Give MoveIt's joint_limits.yaml."
        )
    entries, names = section.mapping(lambda key: key.text("a joint")), [j.name for j in joints]
    if entries and not entries.keys() & names:
        first = next(iter(entries))
        cause = f"none of these joints, such as {quote(first)}, is in the URDF"
        raise section.error(f"{cause}. {suggest(first, names)}")
    narrowed = [_narrow(j, entries[j.name]) if j.name in entries else j for j in joints]
    return narrowed, [name for name in entries if name not in names]


def _find_section(entry: Entry) -> Entry | None:
    """It lies deeper in a file of ROS parameters."""
    for key, value in entry.pairs or ():
        if (key.scalar or "").casefold() == "joint_limits":
            return replace(value, path="joint_limits")
        if section := _find_section(value):
            return section
    return None


def _narrow(joint: Joint, entry: Entry) -> Joint:
    fields = entry.fields(_KEYS)

    def stated(flag: str, *keys: str) -> list[float]:
        if (switch := fields.get(f"has_{flag}_limits")) and not switch.flag():
            return []
        found = [fields[key] for key in keys if key in fields]
        return [Scope().constant(each) * _UNITS.get(each.tag, 1.0) for each in found]

    def least_size(own: float, values: list[float]) -> float:
        return min([own, *(abs(value) for value in values if value)])

    lowers = stated("position", "min_position") + stated("soft", "soft_lower_limit")
    uppers = stated("position", "max_position") + stated("soft", "soft_upper_limit")
    accelerations = stated("acceleration", "max_acceleration", "min_acceleration")
    accelerations += stated("deceleration", "max_deceleration")
    return replace(
        joint,
        lower=max([joint.lower, *lowers]),
        upper=min([joint.upper, *uppers]),
        speed=least_size(joint.speed, stated("velocity", "max_velocity", "min_velocity")),
        acceleration=least_size(joint.acceleration, accelerations),
    )
