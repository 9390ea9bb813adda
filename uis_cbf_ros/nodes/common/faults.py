"""What can go wrong while the filter runs, in the order in which the diagnostics list it."""

import enum
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Effect:
    remedy: str = ""  # for the report of a replay
    voids_guarantee: bool = False
    restarts: bool = False  # what the filter remembers of its commands or states is no longer true
    counter: str = ""  # its key in the diagnostics; kinds may share one


class FaultKind(enum.Enum):
    """Each part of the node may list faults of its own in a subclass, with an `Effect` for each."""

    @property
    def effect(self) -> Effect:
        effect: Effect = self.value
        return effect


def _breach(remedy: str, counter: str = "") -> Effect:
    return Effect(remedy, voids_guarantee=True, restarts=True, counter=counter)


_LONGER_PERIOD = "state a longer period and synthesize again, or publish states more steadily"
_LONGER_DELAY = "state a longer delay and synthesize again"


class Fault(FaultKind):
    NO_STATE = _breach("check the driver and the network, and the clocks", "stop_commands")
    OUTSIDE = Effect(
        "keep further off, go slower there, or state smaller errors", voids_guarantee=True
    )
    OVERDUE = Effect(_LONGER_PERIOD, voids_guarantee=True)
    GAP = _breach(_LONGER_PERIOD, "long_gaps")
    OLD_STATE = _breach(f"check that the clocks agree, or {_LONGER_DELAY}", "old_states")
    SLOW_STEP = _breach(f"free a core for the filter, or {_LONGER_DELAY}", "slow_steps")
    SKEW = _breach("give the parts of the state one stamp, or set max_skew")
    OUT_OF_ORDER = _breach("keep one publisher of the state, on a steady clock", "time_jumps")
    POSE_JUMP = _breach("tune the localiser, or state a larger error", "broken_assumptions")
    POSE_BEFORE_ODOMETRY = Effect("move until the localiser sends a pose", voids_guarantee=True)
    WRONG_FIGURE = Effect(  # it stands until a reset
        "correct the figure that is named, or take it from a recording with `new --bag`",
        voids_guarantee=True,
        counter="broken_assumptions",
    )
    BROKEN_ASSUMPTION = Effect(
        "check the sensor that is named; if it is sound, state larger errors or timeouts",
        voids_guarantee=True,
        counter="broken_assumptions",
    )
    NEAR_EDGE = Effect(
        "unless this is just the start, keep further off, or state smaller errors",
        voids_guarantee=True,
    )
    DISABLED = Effect("call ~/enable with true")
    LATE_STATE = Effect(_LONGER_PERIOD, counter="late_states")
    STALE_STATE = Effect("check the network, and that the clocks agree", counter="unusable_states")
    UNUSABLE_STATE = Effect("mend the publisher of the state", counter="unusable_states")
    REPEATED_STATE = Effect("check that the driver still measures", counter="unusable_states")
    UNUSABLE_POSE = Effect("check the localiser, and the parameter frame")
    UNUSABLE_SCAN = Effect("check the scanner and the scan_ parameters", counter="unusable_scans")
    SMALL_POSE_JUMP = Effect("tune the localiser, or state a larger error")
    NOMINAL = Effect("none is needed while nobody commands; otherwise check command_timeout")
    DROPPED_FIELD = Effect("stop sending it, or describe a drive that has it, as with --drive omni")
    OTHER_JOINTS = Effect("send the other joints' commands to a controller of their own")
    TIME_JUMP = Effect("none is needed after a simulation's reset", False, True, "time_jumps")
    POSE_RENEWED = Effect("none is needed", restarts=True)
    NO_CLOCK = Effect("publish /clock, or unset use_sim_time")
    WIRING = Effect("remap the topics")


TIMING_MISSES = (Fault.GAP, Fault.OLD_STATE, Fault.SLOW_STEP)

Report = Callable[[FaultKind, str], None]
