"""A robot's sensors. Each has its own timeout, and each laser its own evidence."""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.laser.latest import NO_DISCS
from uis_cbf_ros.core.laser.odometer import Mileage, Odometer
from uis_cbf_ros.core.laser.readings import Beams, Readings, contradicts
from uis_cbf_ros.core.laser.scans import Pose, Sweep, UnusableScanError
from uis_cbf_ros.core.problem.scanning import Scanning

_FROZEN = "it is frozen: the robot has moved, but no range has changed"


class Source:
    """`what` names its messages, as in "scan on /rear".

    Its `discs` (x, y, radius, 0) are obstacles, as the odometry had them at `mileage`. They free
    no space, so whatever they are, the lasers' and the map's guarantee holds.
    """

    def __init__(self, what: str, timeout: float) -> None:
        self.what, self.timeout = what, timeout
        self.reset()

    def reset(self) -> None:
        self.discs = NO_DISCS
        self.interrupt("")

    def interrupt(self, why: str) -> None:
        """The clock or the odometry has started afresh."""
        self.time, self.grace, self.complaint, self.mileage = -math.inf, 0.0, why, Mileage()

    def follow(self, pose: Pose, time: float) -> None:
        """The odometry's pose at each step."""

    def refuse(self, why: str) -> str:
        self.complaint = f"the last one is of no use, as {why}"
        return why

    def lack(self, clock: float) -> str:
        """Why the robot cannot rely on it now, or ""."""
        if abs(clock - self.time) <= self.timeout + self.grace:
            return ""
        lack = f"the {self.what} is stale, over {self.timeout:g} s old"
        if self.time == -math.inf:
            lack = f"there is no {self.what}"
        return f"{lack}: {self.complaint}" if self.complaint else lack


class Taken(NamedTuple):
    sweep: Sweep
    readings: Readings
    mileage: Mileage


class Scanner(Source):
    """One laser, and what its beams have shown."""

    def __init__(self, what: str, timeout: float, scanning: Scanning) -> None:
        self._scanning = scanning
        self._frozen = b""  # ranges that were found frozen; no reset makes them true again
        super().__init__(what, timeout)

    def reset(self) -> None:
        self.beams = Beams(self._scanning)
        super().reset()

    def interrupt(self, why: str) -> None:
        super().interrupt(why)
        self.beams.forget_hits()
        self.last: Taken | None = None

    def read(self, sweep: Sweep, time: float, mileage: Mileage, odometer: Odometer) -> Taken:
        if sweep.ranges.tobytes() == self._frozen:
            raise UnusableScanError(_FROZEN)
        self._frozen = b""
        if self.last and self._only_repeats(sweep, self.last, odometer):
            sweep, mileage = self.last.sweep, self.last.mileage
        self.last = Taken(sweep, self.beams.read(sweep, time), mileage)
        return self.last

    def _only_repeats(self, sweep: Sweep, last: Taken, odometer: Odometer) -> bool:
        """The very same ranges may be from a driver that hangs, so they free no more space.

        Once the robot has moved far enough to tell, they must fit the motion, as along a corridor.
        """
        earlier = last.sweep
        if sweep.ranges.tobytes() != earlier.ranges.tobytes() or not len(last.readings.hits):
            return False
        doubt = self._scanning.range_error + 2 * odometer.noise + sweep.smear + earlier.smear
        twist = 2 * odometer.heading_noise + sweep.twist + earlier.twist
        moved = abs(sweep.pose.place - earlier.pose.place) + abs(sweep.pose.turn_to(earlier.pose))
        if moved < 2 * doubt + twist:
            return bool(np.array_equal(sweep.masked, earlier.masked))
        if contradicts(sweep, earlier, doubt, twist):
            self._frozen = sweep.ranges.tobytes()
            raise UnusableScanError(_FROZEN)
        return False
