"""The figures that a recording gives, with their evidence, and the options that win over them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

MARGIN = 0.1  # by which each figure is worse than the recording needs
GAIN_MARGIN = 0.02  # is added to the gain error, which may be zero
STEP_TIME = 0.005  # s that are added to the delay, for the filter's own step
_CONTRADICTION = 0.05  # share by which an option must be better than the recording, for a warning


class Figure(NamedTuple):
    name: str  # an option, or a parameter of the node
    value: Any
    evidence: str


@dataclass
class Findings:
    """`given` has the user's options, by their names in Python. They win over the recording."""

    given: Mapping[str, Any]
    heading: str = ""
    verdict: str = ""  # of the monitor
    figures: list[Figure] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)  # each with the drive that would show it
    warnings: list[str] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)  # for the options that were not given

    def take(self, name: str, value: Any, evidence: str) -> None:
        if name in self.given:
            evidence = f"as given; the recording gives {text_of(value)}: {evidence}"
        else:
            self.values[name] = value
        self.figures.append(Figure(flag(name), self.given.get(name, value), evidence))

    def take_most(self, name: str, shown: float, evidence: str, value: float | None = None) -> None:
        """A figure that the robot must stay under. `value` is `shown` with a margin of its own."""
        self.take(name, rounded_up((1 + MARGIN) * shown if value is None else value), evidence)
        if self.given.get(name, math.inf) < (1 - _CONTRADICTION) * shown:
            self.contradict(name, f"it shows {shown:.3g}")

    def take_least(self, name: str, shown: float, evidence: str, value: float) -> None:
        """A figure that the robot must reach."""
        self.take(name, rounded_down(value), evidence)
        if self.given.get(name, 0.0) > (1 + _CONTRADICTION) * shown:
            self.contradict(name, f"it shows only {shown:.3g}")

    def assume(self, name: str, value: Any, why: str) -> None:
        if name not in self.given:
            self.values[name] = value
            self.assumptions.append(f"{flag(name)} {text_of(value)}: {why}")

    def contradict(self, name: str, how: str) -> None:
        option = f"{flag(name)} {text_of(self.given[name])}".strip()
        self.warnings.append(f"The recording contradicts {option}: {how}. The option is kept.")

    def final(self, name: str) -> Any:
        return self.given.get(name, self.values.get(name))


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def text_of(value: Any) -> str:
    if isinstance(value, bool):
        return "" if value else "off"
    if isinstance(value, list | tuple):
        return " ".join(map(text_of, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}" + "s" * (count != 1)


def rounded_up(value: float) -> float:
    """To two digits, or three where the first is a 1."""
    if value == 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(abs(value) / 2)) - 1)
    return float(f"{math.ceil(value / unit - 1e-6) * unit:.4g}")


def rounded_down(value: float) -> float:
    return -rounded_up(-value)
