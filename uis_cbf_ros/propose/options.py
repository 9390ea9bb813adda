"""The user's choices on how the filter steers. None has any bearing on the guarantee."""

from typing import NamedTuple

IDLE_CHOICES = ("hold", "backup")


class Options(NamedTuple):
    slope: float | None = None
    idle: str = "hold"  # one of IDLE_CHOICES: what to do when there is no nominal command
    keep_direction: bool = False  # whether all inputs are scaled together
