"""A member whose h at a state is the margin of the way to rest from there: a backup CBF."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.constraints.limits import LimitConstraint, limits_of
from uis_cbf_ros.core.constraints.maps import MapConstraint
from uis_cbf_ros.core.constraints.protocol import Constraint
from uis_cbf_ros.core.drives.axis import Flight
from uis_cbf_ros.core.drives.base import PlanarBase
from uis_cbf_ros.core.drives.coupling import Coupling
from uis_cbf_ros.core.drives.kinematics import AMPLE_GAP, Kinematics
from uis_cbf_ros.core.drives.monitor import figures_of
from uis_cbf_ros.core.drives.shared_motors import SharedMotors
from uis_cbf_ros.core.drives.steering import Steering
from uis_cbf_ros.core.member import Kind, evaluate
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.problem import Problem

AMPLE_SHARE = 0.05  # of a state's range: a margin of 1, except in a base's position


@dataclass(frozen=True, eq=False)
class DriveMember:
    """It has no data of its own, so it can claim nothing that the problem does not state."""

    kind: ClassVar[Kind] = "drive"
    shape_name: ClassVar[str] = "braking"
    oldest_format: ClassVar[int] = 4
    pieces: ClassVar[int] = 1
    working_size: ClassVar[int] = 0

    frame: Frame
    slope: float = 1.0

    def value(self, states: ArrayLike) -> Any:
        return evaluate(self.frame, self.values, states)

    def values(self, x: Array, known: Array | None = None) -> Array:
        return np.array([self.margin(state, state) for state in self.frame.states.real(x)])

    def margin(self, low: Array, high: Array) -> float:
        """From any measurement within a box, if the command zero acts at once."""
        problem, (kinematics, coupling, constraints) = self.frame.problem, self._parts
        start = np.column_stack([low - problem.sensor_error, high + problem.sensor_error])
        flight = Flight(figures_of(problem), problem.timing.period)
        flight.speeds[:] = start[[drive.speed for drive in problem.drives]].clip(
            [-math.inf, 0], [0, math.inf]
        )
        tube = kinematics.tube(
            start, coupling.reach(flight, [0.0] * self.frame.m, kinematics.steps)
        )
        least = float(np.concatenate([each.margins(tube) for each in constraints]).min())
        return least if math.isfinite(least) else -1.0

    def hull_points(self) -> Array:
        """Two opposite corners of the domain: they span its box."""
        return np.outer([-1.0, 1.0], np.ones(self.frame.n))

    def fault(self) -> str | None:
        if not self.frame.problem.base:
            return "the problem states no drives of a base"
        return None if 0 < self.slope < math.inf else "its slope is not a positive number"

    def in_frame(self, frame: Frame) -> "DriveMember":
        return replace(self, frame=frame)

    def __reduce__(self) -> tuple[Any, ...]:
        return DriveMember, (self.frame, self.slope)

    @cached_property
    def _parts(self) -> tuple[Kinematics, Coupling, list[Constraint]]:
        problem = self.frame.problem
        return kinematics_of(problem), coupling_of(problem), constraints_of(problem)


def kinematics_of(problem: Problem) -> Kinematics:
    if problem.base is None:
        raise ValueError("only a base has such kinematics; an arm is an ArmMember")
    return PlanarBase(problem, problem.base)


def coupling_of(problem: Problem) -> Coupling:
    base = problem.base
    if base and base.kind == "ackermann":
        return Steering(problem, base.min_radius, kinematics_of(problem))
    return SharedMotors(len(problem.drives)) if base and base.axes_wait else Coupling()


def constraints_of(problem: Problem) -> list[Constraint]:
    """All that is known offline. The bounds and regions come first."""
    units = AMPLE_SHARE * np.ptp(problem.domain, axis=1)
    if problem.base:
        units[list(problem.base.pose[:2])] = AMPLE_GAP
    limits = limits_of(problem, units)
    return [LimitConstraint(problem, limits), *[MapConstraint(limits.site)] * bool(problem.map)]
