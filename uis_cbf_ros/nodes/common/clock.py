"""A node's time, which may be simulated and then may pause, jump back or never start."""

from typing import Any, NamedTuple

# Seconds. A stamp of today's date, as a float, is good to a quarter of this.
ROUNDING = 1e-6


class Instant(NamedTuple):
    """One moment, in seconds on both clocks. Simulated `ros` time is 0 until it starts."""

    steady: float
    ros: float
    simulated: bool

    @property
    def in_simulation(self) -> bool:
        return self.simulated and self.ros > 0

    def plant_time_since(self, earlier: "Instant") -> float:
        """By the simulation's clock, or else the steady one, as the system's can be stepped."""
        if not self.simulated:
            return self.steady - earlier.steady
        return self.ros - earlier.ros if earlier.in_simulation else 0.0

    def since(self, earlier: "Instant") -> float:
        """By whichever clock ran further: a timeout must not wait for a clock that has died."""
        passed = self.steady - earlier.steady
        return max(passed, self.ros - earlier.ros) if earlier.in_simulation else passed


def stamp_of(message: Any) -> float | None:
    """In seconds. A stamp of 0 is one that nobody filled in."""
    stamp = message.header.stamp
    return stamp.sec + stamp.nanosec * 1e-9 or None


def to_stamp(seconds: float) -> Any:
    from builtin_interfaces.msg import Time  # a replay has no ROS, and builds no message

    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)
