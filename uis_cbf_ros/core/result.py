"""What a step of the filter answers."""

from enum import Enum
from typing import NamedTuple

from uis_cbf_ros.core.arrays import Array


class Status(str, Enum):
    """From the best to the worst."""

    PASSED = "passed"
    CORRECTED = "corrected"
    FALLBACK = "fallback"
    OUTSIDE = "outside"

    def __str__(self) -> str:
        return self.value


class Result(NamedTuple):
    """`u` is the command to send and `value` the barrier's h. `reason` explains the status."""

    u: Array
    status: Status
    value: float
    reason: str = ""
