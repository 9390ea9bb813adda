"""Reading a node's parameters, with one clear line for a wrong one."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.nodes.common.host import Host
from uis_cbf_ros.reading.messages import printable


class Parameters:
    """Each method declares one read-only parameter and returns its checked value."""

    def __init__(self, host: Host) -> None:
        self._host, self._declare = host, host.declare_parameter
        self._stand_ins: dict[str, object] = {}

    def text(self, name: str, meaning: str, default: str | None = None) -> str:
        """Without a default, the parameter is required."""
        value = self._declare(name, meaning, default or "")
        if value == "" and default is None:
            raise InputError(f"the parameter {name} ({meaning}) is required: -p {name}:=VALUE")
        if not isinstance(value, str) and type(value) is not int:
            raise _wrong(name, "text", value)
        return str(value)

    def path(self, name: str, meaning: str) -> Path:
        return Path(self.text(name, meaning)).expanduser()

    def choice(self, name: str, meaning: str, options: Sequence[str]) -> str:
        """The first option is the default."""
        value = self.text(name, meaning, options[0])
        if value not in options:
            raise _wrong(name, " or ".join(filter(None, options)), value)
        return value

    def flag(self, name: str, meaning: str, default: bool) -> bool:
        value = self._declare(name, meaning, default)
        if not isinstance(value, bool):
            raise _wrong(name, "true or false", value)
        return value

    def positive(self, name: str, meaning: str, default: float) -> float:
        value = self._declare(name, meaning, default)
        if not _is_number(value) or value <= 0:
            raise _wrong(name, "a positive number", value)
        return float(value)

    def optional(self, name: str, meaning: str, default: float = 0.0) -> float | None:
        """A positive number, or None for 0: ROS 2 has no way to write "not set"."""
        value = self._declare(name, meaning, default)
        if not _is_number(value) or value < 0:
            raise _wrong(name, "0 or a positive number", value)
        return float(value) or None

    def numbers(self, name: str, meaning: str, labels: Sequence[str]) -> list[float] | None:
        """One number for each label, or None when the parameter is not set."""
        values = _as_list(self._declare(name, meaning, None))
        if values and (len(values) != len(labels) or not all(map(_is_number, values))):
            raise _wrong(name, f"one finite number for each of {', '.join(labels)}", values)
        return [float(value) for value in values] or None

    def pairs(self, name: str, meaning: str) -> list[tuple[float, float]]:
        """From a flat list, as ROS 2 has no nested ones."""
        values = _as_list(self._declare(name, meaning, None))
        if len(values) % 2 or not all(map(_is_number, values)):
            raise _wrong(name, "a list of finite numbers, two for each range", values)
        return list(zip(values[::2], values[1::2], strict=True))

    def names(self, name: str, meaning: str, among: Sequence[str] | None = None) -> list[str]:
        values = _as_list(self._declare(name, meaning, None))
        if not all(isinstance(value, str) for value in values):
            raise _wrong(name, "a list of names (put y, n, on or off in quotes)", values)
        if among is not None and not set(values) <= set(among):
            raise _wrong(name, f"a list of names out of {', '.join(among)}", values)
        return values

    def finish(self) -> None:
        """After the node's last parameter: refuse or name stray ones, and log those in force."""
        declared, warnings = self._host.check_parameters()
        shown = (
            f"{name}={_shown(self._stand_ins.get(name, value))}" for name, value in declared.items()
        )
        self._host.log.info(printable(f"Settings: {', '.join(shown)}"))
        for warning in warnings:
            self._host.log.warning(warning)

    def show(self, name: str, value: object) -> None:
        """Have the log give the value that stands in for an unset parameter."""
        self._stand_ins[name] = value


def _shown(value: Any) -> str:
    if value is None or value == "":
        return "unset"
    if isinstance(value, str | int | float):
        return str(value).lower() if isinstance(value, bool) else str(value)
    return f"[{', '.join(map(_shown, value))}]"


def _as_list(value: Any) -> list[Any]:
    if value is None or value == "":
        return []
    return (
        [value] if isinstance(value, str | dict) or not isinstance(value, Iterable) else list(value)
    )


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _wrong(name: str, expected: str, value: object) -> InputError:
    return InputError(f"the parameter {name} must be {expected}, not {value!r}")
