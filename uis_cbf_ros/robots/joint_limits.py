"""A `joint_limits.yaml`, as MoveIt, ros2_control and Universal Robots write it."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from uis_cbf_ros.reading.document import read_document
from uis_cbf_ros.reading.encoding import plain_text, read_text
from uis_cbf_ros.reading.entry import Entry
from uis_cbf_ros.reading.messages import mistake, quote, suggest
from uis_cbf_ros.reading.scope import Scope
from uis_cbf_ros.robots.joint import Joint

_SECTION = "joint_limits"
_UNITS = {"!degrees": math.pi / 180, "!radians": 1.0}
_QUANTITIES = ("position", "velocity", "acceleration", "deceleration", "jerk", "effort")
# Any other key is refused, since a misspelt one would drop a limit.
_KEYS = (
    *(form.format(q) for q in _QUANTITIES for form in ("has_{}_limits", "max_{}", "min_{}")),
    *("has_soft_limits", "soft_lower_limit", "soft_upper_limit", "k_position", "k_velocity"),
    "angle_wraparound",
)
_RATES = {
    "velocity": "speed",
    "acceleration": "acceleration",
    "deceleration": "acceleration",
    "jerk": "jerk",
}


def narrow_joints(joints: Sequence[Joint], path: Path) -> tuple[list[Joint], list[str]]:
    """The joints within the file's limits as well as their own, and the file's other names."""
    document = read_document(plain_text(read_text(path, "limits")), str(path), _UNITS)
    if not _holds_section(document):
        raise mistake(str(path), None, f"has no key '{_SECTION}'. Give MoveIt's joint_limits.yaml.")
    narrowed = {joint.name: joint for joint in joints}
    sections = list(_sections(document, narrowed))
    entries = [pair for section in sections for pair in section.mapping(_joint_name).items()]
    strangers = list(dict.fromkeys(name for name, _ in entries if name not in narrowed))
    if strangers and not any(name in narrowed for name, _ in entries):
        cause = f"none of these joints, such as {quote(strangers[0])}, is in the URDF"
        raise sections[0].error(f"{cause}. {suggest(strangers[0], narrowed)}")
    for name, entry in entries:
        if name in narrowed:
            narrowed[name] = _narrow(narrowed[name], entry)
    return list(narrowed.values()), strangers


def _word(key: Entry) -> str:
    return (key.scalar or "").casefold().replace("-", "_").replace(" ", "_")


def _holds_section(entry: Entry) -> bool:
    return any(_word(key) == _SECTION or _holds_section(value) for key, value in entry.pairs or ())


def _sections(entry: Entry, joints: Collection[str]) -> Iterator[Entry]:
    """A file of ROS parameters has them deeper, perhaps one for each node."""
    is_around_section = _holds_section(entry)
    for key, value in entry.pairs or ():
        if _word(key) == _SECTION:
            yield replace(value, path=_SECTION)
        elif is_around_section and _word(key) in _KEYS or _is_joint_s_limit(key, value, joints):
            raise key.error(
                f"{quote(key.scalar or '')} stands outside '{_SECTION}', so it would be lost."
                " Indent each joint under that key, and each limit under its joint."
            )
        else:
            yield from _sections(value, joints)
    for item in entry.sequence or ():
        yield from _sections(item, joints)


def _is_joint_s_limit(key: Entry, value: Entry, joints: Collection[str]) -> bool:
    parts = (key.scalar or "").split(".")  # ROS also takes `joint_limits.elbow.max_position`
    words = [parts[-1], *(_word(inner) for inner, _ in value.pairs or ())]
    names_joint = any(name in joints for name in (key.scalar, *parts))
    return _SECTION in parts or names_joint and any(word in _KEYS for word in words)


def _joint_name(key: Entry) -> str:
    name = key.text("a joint")
    if _word(key).rpartition(".")[2] in _KEYS or _word(key) == _SECTION:
        raise key.error(f"{quote(name)} stands where a joint's name should. Check its indentation.")
    return name


def _narrow(joint: Joint, entry: Entry) -> Joint:
    fields = entry.mapping(lambda key: key.choice(_KEYS, "key"))
    for quantity in ("position", "soft", *_RATES):
        switch, keys = f"has_{quantity}_limits", (f"min_{quantity}", f"max_{quantity}")
        if quantity == "soft":
            keys = ("soft_lower_limit", "soft_upper_limit")
        flag = fields.get(switch)
        is_on = flag is None or flag.is_blank or flag.flag()
        # MoveIt applies these whatever the switch says, unless the joint is continuous.
        is_forced = quantity == "position" and joint.kind != "continuous"
        if not (is_on or is_forced):
            if any(_is_figure(fields[key]) for key in keys if key in fields):
                joint = joint.noting(f"{entry.source}: {switch} is false, so that limit is unused")
            continue
        low, high = (_number(fields[key]) if key in fields else None for key in keys)
        if quantity in _RATES:
            joint = joint.slowed(_RATES[quantity], low, high)
            is_stated = bool(low or high)
        else:
            is_stated = (low, high) != (None, None)
            if is_on or (low, high) != (0, 0):  # exporters write two zeros for none
                joint = joint.within(low, high)
        if is_on and not is_stated and not fields.keys().isdisjoint((switch, *keys)):
            joint = joint.noting(f"{entry.source}: {keys[1]} is missing or 0, so it sets no limit")
    return joint


def _is_figure(entry: Entry) -> bool:
    """MoveIt's Setup Assistant writes 0 for each limit that it switches off."""
    return not entry.is_blank and bool((entry.scalar or "").strip("+-0."))


def _number(entry: Entry) -> float:
    if entry.is_blank:
        raise entry.error("the value is missing. Write a number, or remove the line.")
    return Scope().constant(entry) * _UNITS.get(entry.tag, 1.0)
