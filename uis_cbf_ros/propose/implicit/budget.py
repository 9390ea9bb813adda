"""The time that a step may spend on tubes. It goes by an estimate, and by no clock."""

from collections.abc import Callable, Sequence
from typing import Any

from uis_cbf_ros.propose.implicit.lookahead import Lookahead

TUBES_A_STEP = 1.3  # a step may cost as much as so many of the longest
FORGETTING = 0.9  # of a tube's cost, in what is expected of the next


class StepBudget:
    def __init__(self, members: Sequence[Lookahead]) -> None:
        self._seconds = TUBES_A_STEP * min(each.longest_seconds for each in members)
        self.reset()

    def reset(self) -> None:
        self._expected = 0.0
        self.begin_step(False, False)

    def begin_step(self, limits_tries: bool, limits_tubes: bool) -> None:
        """Neither is limited at the start, when there is no plan to go on with."""
        self._spent, self._limits_tries, self._limits_tubes = 0.0, limits_tries, limits_tubes

    def spend(
        self, ahead: Lookahead, tube: Callable[..., float], *arguments: Any, **keywords: Any
    ) -> float:
        """The margin of one of its tubes."""
        ahead.limit_effort(self._seconds - self._spent if self._limits_tubes else None)
        margin, seconds = tube(*arguments, **keywords), ahead.seconds
        self._spent += seconds
        self._expected = max(seconds, FORGETTING * self._expected)
        return margin

    def affords(self, tubes: int) -> bool:
        return self._spent + tubes * self._expected <= self._seconds

    @property
    def allows_a_try(self) -> bool:
        return not (self._limits_tries and self._spent) or self.affords(1)
