"""A joint and its limits, which each file that speaks of it can only narrow."""

import math
from dataclasses import dataclass, replace
from typing import Any

COMMANDED = ("revolute", "continuous", "prismatic")


@dataclass(frozen=True)
class Joint:
    """`kind` is the URDF's type, or "mimic". A limit that is not stated is infinite."""

    name: str
    kind: str
    lower: float = -math.inf
    upper: float = math.inf
    speed: float = math.inf
    acceleration: float = math.inf
    jerk: float = math.inf
    # From a URDF's extensions. Unlike the limits above, these give way to a lower option.
    speed_ceiling: float = math.inf
    acceleration_ceiling: float = math.inf
    notes: tuple[str, ...] = ()  # what its files say to no effect

    def within(self, lower: float | None, upper: float | None) -> "Joint":
        return replace(
            self,
            lower=self.lower if lower is None else max(self.lower, lower),
            upper=self.upper if upper is None else min(self.upper, upper),
        )

    def slowed(self, limit: str, *figures: float | None) -> "Joint":
        """With that limit no greater than any figure's size. Files write 0 for none."""
        sizes = [abs(figure) for figure in figures if figure]
        change: dict[str, Any] = {limit: min([getattr(self, limit), *sizes])}
        return replace(self, **change)

    def noting(self, note: str) -> "Joint":
        return replace(self, notes=(*self.notes, note))
