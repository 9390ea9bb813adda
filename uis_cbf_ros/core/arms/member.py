"""An arm's safe set: the states whose ramp to rest keeps every limit. It is a backup CBF."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from uis_cbf_ros.core.arms import ramp
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.bodies.clearance import Clearance
from uis_cbf_ros.core.constraints.protocol import Constraint, Tube
from uis_cbf_ros.core.drives.member import DriveMember, constraints_of

_FOREVER = np.array([math.inf])


@dataclass(frozen=True, eq=False)
class ArmMember(DriveMember):
    """`find_proof` is advice: the planes for a box of positions."""

    shape_name: ClassVar[str] = "ramp"

    find_proof: Callable[[Array], Array] | None = None

    @cached_property
    def positions(self) -> list[int]:
        return self.frame.problem.joint_positions

    @cached_property
    def clearance(self) -> Clearance | None:
        if (bodies := self.frame.problem.bodies) is None:
            return None
        return Clearance(bodies, self.positions, self.find_proof or np.zeros_like)

    @cached_property
    def limits(self) -> Constraint:
        """The bounds and the regions."""
        return constraints_of(self.frame.problem)[0]

    def limit_margins(self, box: Array) -> Array:
        """For the boxes of the joints' positions, and then of their speeds."""
        return self.limits.margins(Tube(box[self._rows], _FOREVER))

    def margin(self, low: Array, high: Array) -> float:
        """From any measurement within a box, if the steepest ramp begins at once."""
        problem, count = self.frame.problem, self.frame.m
        sizes = np.column_stack([-low, high]) + problem.sensor_error[:, None]
        box = np.vstack([sizes[self.positions], np.zeros((count, 2))])
        for j, servo in enumerate(problem.servos):
            box[j] += servo.tracking_error
        for j, drive in enumerate(problem.drives):
            joint, box[count + j] = np.zeros(ramp.COLUMNS), sizes[drive.speed].clip(0)
            joint[[ramp.ACCELERATION, ramp.LAG]] = drive.acceleration, drive.lag
            joint[[ramp.GAIN, ramp.HOLD]] = 1 + drive.gain_error, problem.timing.age
            joint[ramp.START : ramp.START + 2], joint[ramp.PLANNED :] = box[j], math.inf
            box[j] = [ramp.extent(joint, s, (2 * s - 1) * box[count + j, s], 0.0) for s in (0, 1)]
        return self.box_margin(box * [-1, 1])

    def box_margin(self, box: Array) -> float:
        """The least of `limit_margins` and the bodies' margins."""
        least = self.limit_margins(box).min()
        if self.clearance and least >= 0:
            least = min(least, self.clearance.margins(Tube(box[self._rows], _FOREVER)).min())
        return float(least) if math.isfinite(least) else -1.0

    def fault(self) -> str | None:
        if not self.positions:
            return "the problem is not that of an arm"
        return None if 0 < self.slope < math.inf else "its slope is not a positive number"

    def __reduce__(self) -> tuple[Any, ...]:
        return ArmMember, (self.frame, self.slope, self.find_proof)

    @cached_property
    def _rows(self) -> Array:
        """(1, states): each state's row in a box of the positions and then the speeds."""
        speeds = [drive.speed for drive in self.frame.problem.drives]
        return np.argsort([*self.positions, *speeds])[None]
