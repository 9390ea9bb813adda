"""What the filter would have done to a robot that it only watched, in sum."""

import math
import re
from dataclasses import dataclass

from uis_cbf_ros.nodes.common.faults import FaultKind

_MOST_WORDINGS = 8  # of one kind of fault; further ones count with the first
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
            for cause in causes:
                count = f"{cause.steps} step{'s' * (cause.steps > 1)}"
                lines.append(f"  {count}, from {cause.first:.1f} s on: {cause.text}")
                lines.append(f"    Remedy: {cause.fault.effect.remedy}.")
        return lines

    def count_step(self, guaranteed: bool, asked: float, kept: float) -> None:
        self.steps += 1
        self._guaranteed += guaranteed
        self._asked, self._kept = self._asked + asked, self._kept + kept

    def report(self, fault: FaultKind, text: str, seconds: float) -> None:
        """Texts that differ only in their numbers are one cause."""
        wordings, wording = self._causes.setdefault(fault, {}), without_numbers(text)
        if wording in wordings or len(wordings) < _MOST_WORDINGS:
            cause = wordings.setdefault(wording, Cause(fault, text, seconds))
            cause.text = text
        else:
            cause = next(iter(wordings.values()))
        cause.steps += cause.last_step != self.steps
        cause.last_step = self.steps
