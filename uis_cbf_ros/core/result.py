"""What the filter of each kind of member offers. It is `Filter` in `runtime/KIND/filter.py`."""

from enum import Enum
from typing import NamedTuple, Protocol

from uis_cbf_ros.core.arrays import Array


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


FILTERS = {
    "piecewise": "uis_cbf_ros.core.piecewise.shield",
    "product": "uis_cbf_ros.propose.product",
    "rollout": "uis_cbf_ros.propose.implicit.proposer",
}
IDLE_CHOICES = ("hold", "backup")


class Options(NamedTuple):
    """The user's choices, already checked."""

    slope: float | None = None
    idle: str = "hold"  # one of IDLE_CHOICES: what to do when there is no nominal command
    keep_direction: bool = False  # whether a product scales its factors' commands together


class MemberFilter(Protocol):
    """Made as `Filter(members, options)`, for the members of one union.

    Both attributes speak of the last step. `unexpected` is the index of a state that could not
    have followed from the step before by the model, the timing and the stated errors. The filter
    has then started afresh from that state, and `guaranteed` is false for that step.
    """

    guaranteed: bool
    unexpected: int | None

    def step(self, state: list[float], wanted: list[float] | None, time: float | None) -> Result:
        """`state` is finite, and `wanted` is in the input set. Both are in the problem's units.

        `time` is when the state was measured, in seconds on any steady clock, if that is known.
        """

    def reset(self) -> None: ...
