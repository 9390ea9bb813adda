"""What the filter of each kind of member offers. It is `Filter` in `runtime/KIND/filter.py`."""

from enum import Enum
from typing import NamedTuple, Protocol

from uis_cbf_ros.model.arrays import Array


class Status(str, Enum):
    PASSED = "passed"
    CORRECTED = "corrected"
    FALLBACK = "fallback"
    OUTSIDE = "outside"

    def __str__(self) -> str:
        return self.value


class Result(NamedTuple):
    u: Array
    status: Status
    value: float
    reason: str = ""


class Options(NamedTuple):
    """The user's choices, already checked."""

    slope: float | None = None


class MemberFilter(Protocol):
    """Made as `Filter(members, options)`, for the members of one union."""

    def step(self, state: list[float], wanted: list[float] | None) -> Result:
        """`state` is finite, and `wanted` is in the input set. Both are in the problem's units."""

    def reset(self) -> None: ...
