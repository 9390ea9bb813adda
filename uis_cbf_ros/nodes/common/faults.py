"""What can go wrong while the filter runs, in the order in which the diagnostics list it."""

import enum
from collections.abc import Callable


class Fault(enum.Enum):
    NO_STATE = enum.auto()
    OUTSIDE = enum.auto()
    OVERDUE = enum.auto()
    GAP = enum.auto()
    OLD_STATE = enum.auto()
    SLOW_STEP = enum.auto()
    SKEW = enum.auto()
    OUT_OF_ORDER = enum.auto()
    POSE_JUMP = enum.auto()
    POSE_BEFORE_ODOMETRY = enum.auto()
    BROKEN_ASSUMPTION = enum.auto()
    NEAR_EDGE = enum.auto()
    UNUSABLE_STATE = enum.auto()
    REPEATED_STATE = enum.auto()
    UNUSABLE_POSE = enum.auto()
    UNUSABLE_SCAN = enum.auto()
    SMALL_POSE_JUMP = enum.auto()
    NOMINAL = enum.auto()
    OTHER_JOINTS = enum.auto()
    TIME_JUMP = enum.auto()
    POSE_RENEWED = enum.auto()
    NO_CLOCK = enum.auto()
    WIRING = enum.auto()


TIMING_MISSES = (Fault.GAP, Fault.OLD_STATE, Fault.SLOW_STEP)
_BREAKS_MEMORY = frozenset(
    {*TIMING_MISSES, Fault.SKEW, Fault.NO_STATE, Fault.OUT_OF_ORDER, Fault.POSE_JUMP}
)
# After these, what the filter remembers of its earlier commands or states is no longer true.
RESTARTS_FILTER = _BREAKS_MEMORY | {Fault.TIME_JUMP, Fault.POSE_RENEWED}
VOIDS_GUARANTEE = _BREAKS_MEMORY | {
    Fault.OUTSIDE,
    Fault.OVERDUE,
    Fault.POSE_BEFORE_ODOMETRY,
    Fault.BROKEN_ASSUMPTION,
    Fault.NEAR_EDGE,
}

Report = Callable[[Fault, str], None]
