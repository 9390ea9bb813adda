"""A node's time, which may be simulated and then may pause, jump back or never start."""

import time
from typing import Any, NamedTuple

from rosgraph_msgs.msg import Clock

from uis_cbf_ros.nodes.common.inbox import take_waiting


class Instant(NamedTuple):
    """One moment, in seconds on both clocks. Simulated `ros` time is 0 until it starts."""

    steady: float
    ros: float
    simulated: bool

    @property
    def plant_time(self) -> float:
        """On the best clock for the plant's pace. The system clock can be stepped, so not that."""
        return self.ros if self.in_simulation else self.steady

    @property
    def in_simulation(self) -> bool:
        return self.simulated and self.ros > 0

    def since(self, earlier: "Instant") -> float:
        """By whichever clock ran further: a timeout must not wait for a clock that has died."""
        passed = self.steady - earlier.steady
        return max(passed, self.ros - earlier.ros) if earlier.in_simulation else passed


def read_clock(node: Any) -> Instant:
    clock = node.get_clock()
    if not clock.ros_time_is_active:
        return Instant(time.monotonic(), time.time(), simulated=False)
    # rclpy leaves /clock to the executor, which our loops seldom run.
    for subscription in node.subscriptions:
        if subscription.msg_type is Clock:
            for message in take_waiting(subscription):
                subscription.callback(message)
    return Instant(time.monotonic(), clock.now().nanoseconds * 1e-9, simulated=True)
