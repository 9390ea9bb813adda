"""One scanner's newest scan, and where what may move can have got to since."""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.laser.odometer import Mileage, Odometer
from uis_cbf_ros.core.laser.readings import Readings
from uis_cbf_ros.core.laser.scans import Pose, Sweep

NO_DISCS = np.zeros((0, 4))


@dataclass
class Latest:
    """`key` and `paced` tell when it last left a view to be kept."""

    number: int
    pose: Pose
    mileage: Mileage
    hits: Array
    time: float = -math.inf
    movers: Array = field(default_factory=NO_DISCS.copy)
    missed: Array = field(default_factory=NO_DISCS.copy)
    free: Array | None = None  # for each sector, how far it is free of what may move
    key: Mileage = Mileage(-math.inf)
    paced: float = -math.inf
    is_spinning: bool = False

    def missed_by(
        self, sweep: Sweep, readings: Readings, time: float, odometer: Odometer, radius: float
    ) -> Array:
        """A mover that crosses the seam of the next full turn meets no beam. This scan has it."""
        if not (len(self.movers) and sweep.sees_all_round):
            return NO_DISCS
        discs, good = self.movers.copy(), np.flatnonzero(readings.clear >= 0)
        gap = math.tau - abs(sweep.increment) * (np.ptp(good) if len(good) else 0)
        shift, twist = odometer.drift_since(self.mileage)
        offsets = (discs[:, 0] + 1j * discs[:, 1] - sweep.origin) * cmath.rect(1, -sweep.first)
        way = discs[:, 3] * max(time - self.time, 0.0)
        discs[:, 2] += way + shift + twist * (abs(offsets) + radius)
        band = discs[:, 2] + way + abs(sweep.shift) + (abs(gap) + sweep.twist) * abs(offsets)
        return discs[abs(offsets - offsets.real.clip(0)) < band + sweep.smear]

    def moved_on(self, time: float, odometer: Odometer) -> Array:
        """What may move, at the time of another scanner's scan. Each step adds the way after."""
        discs = np.vstack([self.movers, self.missed])
        shift, twist = odometer.drift_since(self.mileage)
        levers = abs(discs[:, 0] + 1j * discs[:, 1] - odometer.trailer.place) + abs(discs[:, 2])
        discs[:, 2] += discs[:, 3] * max(time - self.time, 0.0) + shift + twist * levers
        return discs
