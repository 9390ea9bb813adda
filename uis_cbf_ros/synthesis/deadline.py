"""The time limit, as every task sees it."""

import time


class OutOfTimeError(Exception):
    """Ends a search, which then keeps what it has proven."""


class Deadline:
    """It travels as the time that is left, because workers' clocks may differ."""

    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return Deadline, (self.remaining(),)

    def remaining(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    def expired(self) -> bool:
        return not self.remaining()

    def check(self) -> None:
        if self.expired():
            raise OutOfTimeError
