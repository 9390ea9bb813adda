"""What the filter would have done to a robot that it only watched, in sum."""

import math
import re
from dataclasses import dataclass

from uis_cbf_ros.nodes.common.faults import FaultKind

_MOST_WORDINGS = 64  # of one kind of fault; further ones count together
_MOST_SHOWN = 3  # likewise, in the text
_NUMBER = re.compile(r"(?<![\w.])-?\d+(\.\d+)?(e[-+]?\d+)?")


def without_numbers(text: str) -> str:
    return _NUMBER.sub("#", text)


def _percent(share: float) -> str:
    """Rounded down, so that 100 % means all."""
    return f"{math.floor(1000 * share + 1e-6) / 10:g} %"


@dataclass
class Cause:
    fault: FaultKind
    text: str  # as it was last reported
    first: float  # seconds from the start
    steps: int = 0
    last_step: int = -1


class Tally:
    """Its size is bounded, as a live node keeps it too."""

    def __init__(self) -> None:
        self.steps, self._guaranteed = 0, 0
        self._asked = self._kept = 0.0
        self._causes: dict[FaultKind, dict[str, Cause]] = {}

    @property
    def guaranteed(self) -> float:
        """The share of the steps."""
        return self._guaranteed / max(self.steps, 1)

    @property
    def kept(self) -> float:
        """The share of the commanded motion. Where none was commanded, none was lost."""
        return self._kept / self._asked if self._asked else 1.0

    @property
    def causes(self) -> list[Cause]:
        """Those that void the guarantee come first, and among them the most frequent."""
        causes = [cause for wordings in self._causes.values() for cause in wordings.values()]
        return sorted(causes, key=lambda c: (not c.fault.effect.voids_guarantee, -c.steps))

    def lines(self) -> list[str]:
        """For a person."""
        lines = [
            f"Guaranteed: {_percent(self.guaranteed)} of {self.steps} steps",
            f"Kept: {_percent(self.kept)} of the commanded motion"
            + ("" if self._asked else ", but none was commanded"),
        ]
        for heading, voids in ("What ended the guarantee:", True), ("Warnings:", False):
            causes = [each for each in self.causes if each.fault.effect.voids_guarantee == voids]
            lines += ["", heading] if causes else []
            for fault in dict.fromkeys(cause.fault for cause in causes):
                lines += _lines_on([cause for cause in causes if cause.fault is fault])
        return lines

    def count_step(self, guaranteed: bool, asked: float, kept: float) -> None:
        self.steps += 1
        self._guaranteed += guaranteed
        self._asked, self._kept = self._asked + asked, self._kept + kept

    def report(self, fault: FaultKind, text: str, seconds: float) -> None:
        """Texts that differ only in their numbers are one cause."""
        wordings, wording = self._causes.setdefault(fault, {}), without_numbers(text)
        if wording not in wordings and len(wordings) >= _MOST_WORDINGS:
            wording, text = "", f"in other words, such as: {text}"
        cause = wordings.setdefault(wording, Cause(fault, text, seconds))
        cause.text = text
        cause.steps += cause.last_step != self.steps
        cause.last_step = self.steps


def _lines_on(causes: list[Cause]) -> list[str]:
    """They are of one kind, so they share a remedy."""
    lines = [
        f"  {_steps(cause.steps)}, from {cause.first:.1f} s on: {cause.text}"
        for cause in causes[:_MOST_SHOWN]
    ]
    if rest := sum(cause.steps for cause in causes[_MOST_SHOWN:]):
        lines.append(f"  {_steps(rest)} more of that kind")
    return [*lines, f"    Remedy: {causes[0].fault.effect.remedy}."]


def _steps(count: int) -> str:
    return "1 step" if count == 1 else f"{count} steps"
