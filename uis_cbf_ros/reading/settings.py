"""The `timing` and `synthesis` sections."""

from typing import Any

from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.core.problem.settings import METHODS, Settings, Timing
from uis_cbf_ros.reading.entry import DECIMAL_COMMA, Entry
from uis_cbf_ros.reading.scope import Scope


def read_timing(section: Entry, scope: Scope) -> Timing:
    # A blank value is refused: taking the default would quietly weaken the guarantee.
    fields = section.mapping(lambda key: key.choice(("period", "delay"), "key"))
    seconds = {key: positive(entry, scope, or_zero=key == "delay") for key, entry in fields.items()}
    return Timing(**seconds, stated=bool(fields))


def read_settings(section: Entry, scope: Scope) -> Settings:
    readers = {
        "method": lambda entry: entry.choice(METHODS, "method"),
        "alphas": lambda entry: _slopes(entry, scope),
        "neurons": lambda entry: _whole(entry, scope, 1, size_limits.NEURONS),
        "seed": lambda entry: _whole(entry, scope, 0, size_limits.SEED),
        "time_limit": lambda entry: positive(entry, scope),
    }
    values: dict[str, Any] = {
        key: readers[key](entry) for key, entry in section.fields(readers).items()
    }
    return Settings(**values)


def _slopes(entry: Entry, scope: Scope) -> tuple[float, ...]:
    items = entry.items("a list of slopes such as [0.5, 1]")
    entry.check_count(len(items), size_limits.ALPHAS, "slopes")
    if len(items) > 1 and any(item.scalar == "0" for item in items):
        raise entry.error(f"0 is not a slope. Use positive numbers. {DECIMAL_COMMA}")
    return tuple(positive(item, scope) for item in items)


def positive(entry: Entry, scope: Scope, *, or_zero: bool = False) -> float:
    value = scope.constant(entry)
    if not (0 < value <= size_limits.BOUND or (or_zero and value == 0)):
        least = "of 0 or more" if or_zero else "above 0"
        raise entry.error(
            f"{value:g} is out of range. Use a number {least}, up to {size_limits.BOUND:g}."
        )
    return value


def _whole(entry: Entry, scope: Scope, least: int, most: int) -> int:
    value = scope.constant(entry)
    if not (value.is_integer() and least <= value <= most):
        raise entry.error(f"{value:g} does not fit. Use a whole number from {least} to {most}.")
    return int(value)
