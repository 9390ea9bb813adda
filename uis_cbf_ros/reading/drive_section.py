"""The `drives` and `base` sections."""

from typing import TYPE_CHECKING

from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.core.problem.drives import AXES, STEERING, Base, Drive, moved_states
from uis_cbf_ros.reading.entry import Entry
from uis_cbf_ros.reading.messages import quote
from uis_cbf_ros.reading.settings import positive

if TYPE_CHECKING:
    from uis_cbf_ros.reading.reader import Reader

_FIGURES = ("acceleration", "lag", "gain_error")
_MOST = {"lag": size_limits.LAG, "gain_error": size_limits.GAIN_ERROR, "drift": size_limits.DRIFT}


def read_drives(reader: "Reader") -> tuple[tuple[Drive, ...], Base | None]:
    section = reader.section("drives")
    if not reader.has("drives"):
        if reader.has("base"):
            raise reader.section("base").error("it needs 'drives'. Add them, or remove it.")
        return (), None
    for key in filter(reader.has, ("dynamics", "disturbances", "leave_domain")):
        raise reader.section(key).error("this does not go with 'drives'. Remove one of the two.")
    base = _base(reader) if reader.has("base") else None
    entries = reader.one_for_each(section, reader.inputs, "input")
    drives: tuple[Drive, ...]
    if base and base.min_radius:
        drives = _drive(reader, entries[0], has_position=False), _steering(reader, entries[1])
    else:
        drives = tuple(_drive(reader, entry, has_position=not base) for entry in entries)
    moved = moved_states(drives, base)
    for index, name in enumerate(reader.states):
        if moved.count(index) != 1:
            raise section.error(
                f"the state {quote(name)} is named {moved.count(index)} times. Name each state"
                " once, as a speed, a position or part of the base's pose."
            )
    if not reader.input_set().admits([0.0] * len(drives)):
        raise reader.section("inputs").error("the robot must be able to stop. Allow all zeros.")
    return drives, base


def _drive(reader: "Reader", entry: Entry, has_position: bool) -> Drive:
    states = ("speed", "position")[: 1 + has_position]
    fields = required_fields(entry, (*states, *_FIGURES))
    speed, *position = (state_indices(reader, fields[key], 1, "one state")[0] for key in states)
    acceleration, lag, gain_error = (figure(reader, fields[key], key) for key in _FIGURES)
    return Drive(speed, acceleration, lag, gain_error, *position)


def _steering(reader: "Reader", entry: Entry) -> Drive:
    fields = required_fields(entry, ("speed", "gain_error"))
    (speed,) = state_indices(reader, fields["speed"], 1, "one state")
    gain_error = figure(reader, fields["gain_error"], "gain_error")
    return Drive(speed, STEERING["acceleration"], STEERING["lag"], gain_error)


def _base(reader: "Reader") -> Base:
    section = reader.section("base")
    fields = required_fields(section, ("pose", "drift"), ("drive", "min_radius", "shared_motors"))
    kind = fields["drive"].choice(AXES, "drive") if "drive" in fields else "diff"
    if len(reader.inputs) != AXES[kind]:
        raise section.error(
            "a base has two inputs: its speed, and then its rate of turning. With `drive: omni`"
            " it has three: its speed ahead, its speed to the left, and its rate of turning."
        )
    if ("min_radius" in fields) != (kind == "ackermann"):
        raise section.error("`drive: ackermann` and `min_radius` go together. Give both, or none.")
    min_radius = figure(reader, fields["min_radius"], "min_radius") if kind == "ackermann" else 0.0
    if "shared_motors" in fields and kind != "diff":
        raise fields["shared_motors"].error("only `drive: diff` has this choice. Remove it.")
    shared_motors = "shared_motors" in fields and fields["shared_motors"].flag()
    x, y, yaw = state_indices(reader, fields["pose"], 3, "three states, like [x, y, yaw]")
    if len(drift := fields["drift"].items("[metres, radians]")) != 2:
        raise fields["drift"].error(
            "give two shares, of the position and the heading: [0.02, 0.03]."
        )
    position, heading = (figure(reader, item, "drift") for item in drift)
    return Base((x, y, yaw), (position, heading), kind, min_radius, shared_motors)


def required_fields(
    entry: Entry, keys: tuple[str, ...], optional: tuple[str, ...] = ()
) -> dict[str, Entry]:
    """No figure has a default, which would quietly weaken the guarantee."""
    fields = entry.fields(keys + optional)
    for key in keys:
        if key not in fields:
            raise entry.error(f"'{key}' is missing. Give each of {', '.join(keys)}.")
    return fields


def state_indices(reader: "Reader", entry: Entry, count: int, expected: str) -> list[int]:
    if len(indices := reader.state_indices(entry)) != count:
        raise entry.error(f"name {expected}.")
    return indices


def figure(reader: "Reader", entry: Entry, key: str) -> float:
    value = positive(entry, reader.scope, or_zero=key in ("gain_error", "drift", "tracking_error"))
    if value > _MOST.get(key, value):
        form = "in seconds" if key == "lag" else "as a share: 0.05 for 5 %"
        raise entry.error(f"{value:g} is over the limit of {_MOST[key]:g}. Give it {form}.")
    return value
