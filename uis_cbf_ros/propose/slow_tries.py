"""What a robot may do while a reading seems frozen. Only a move can show that it counts again."""

from uis_cbf_ros.core.drives.frozen import FrozenReadings
from uis_cbf_ros.core.drives.shield import CRAWL
from uis_cbf_ros.core.shield import Command


class SlowTries:
    """Each nominal command that follows a zero, or none, gets one short and slow try."""

    def __init__(self, frozen: FrozenReadings) -> None:
        self._frozen, self._driven = frozen, 0.0

    @property
    def reason(self) -> str:
        return f"the {self._frozen.suspect} does not change; let go, and try again"

    def allowance(self, wanted: Command | None, seconds: float) -> float | None:
        """The share of the top speeds to keep to, if any. Call it at every step."""
        self._driven = self._driven + seconds if wanted and any(wanted) else 0.0
        if not self._frozen.suspect:
            return None
        return CRAWL if self._driven <= self._frozen.patience else 0.0
