"""What a proof can come to."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from uis_cbf_ros.core.arrays import Array


class Verdict(str, Enum):
    PROVEN = "proven"
    REFUTED = "refuted"
    UNDECIDED = "undecided"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False)
class Outcome:
    """True only if proven. `witness` is the state, in the problem's units, where it fails."""

    verdict: Verdict
    reason: str = ""
    witness: Array | None = None
    cells: int = 0
    # The counterexamples: the check that failed, scaled points, and the pieces they lie on.
    check: str = ""
    points: Array = field(default_factory=lambda: np.zeros((0, 0)))
    pieces: Array = field(default_factory=lambda: np.zeros(0, int))

    def __bool__(self) -> bool:
        return self.verdict is Verdict.PROVEN

    def __str__(self) -> str:
        if self.witness is None:
            return f"{self.verdict}: {self.reason}" if self.reason else str(self.verdict)
        state = ", ".join(f"{value:.6g}" for value in self.witness)
        return f"{self.verdict}: {self.reason}, at the state ({state})"


class MalformedError(Exception):
    """A member's pieces do not form what the proof needs."""
