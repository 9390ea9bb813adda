"""The time limit, as every task sees it."""

import time


class OutOfTimeError(Exception):
    """Ends a search, which then keeps what it has proven."""


class Deadline:
    """It travels as the time that is left, because workers' clocks may differ."""

    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds
        self._whole: Deadline | None = None

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return Deadline, (self.remaining(),)

    def part(self, share: float) -> "Deadline":
        """For this share of the time that is left."""
        part = Deadline(share * self.remaining())
        part._whole = self
        return part

    def reserve(self, seconds: float) -> None:
        """End earlier, to leave time for work that must follow."""
        self._end -= seconds
        if self._whole:
            self._whole.reserve(seconds)

    def remaining(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    def expired(self) -> bool:
        return not self.remaining()

    def check(self) -> None:
        if self.expired():
            raise OutOfTimeError
