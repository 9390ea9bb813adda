"""How much work a proof may take."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Budget:
    """When to give up. `expired` is asked between batches."""

    cells: int = 50_000_000
    expired: Callable[[], bool] = bool


FULL_BUDGET = Budget()
