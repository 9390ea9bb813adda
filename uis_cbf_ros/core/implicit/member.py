"""A member whose h at a state is the margin of the backup law's tube from there."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.implicit.validation import find_fault
from uis_cbf_ros.core.member import Kind, evaluate
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.laws import Laws
from uis_cbf_ros.core.reach.tracer import Tracer
from uis_cbf_ros.propose.legacy.planner import Planner


@dataclass(frozen=True, eq=False)
class RolloutMember:
    """`starts` are boxes whose tubes are proven offline, so that h >= 0 on the initial regions."""

    kind: ClassVar[Kind] = "rollout"
    shape_name: ClassVar[str] = "rollout"
    oldest_format: ClassVar[int] = 3

    frame: Frame
    laws: Laws
    starts: Array  # (boxes, n, 2)
    slope: float

    @property
    def pieces(self) -> int:
        """Its terminal sets, or its cells of rest points."""
        return len(self.laws.hulls) * max(self.laws.hulls.shape[1], 1)

    @property
    def working_size(self) -> int:
        return 1000 * self.frame.n**2 + self.laws.shapes.size

    def value(self, states: ArrayLike) -> Any:
        return evaluate(self.frame, self.values, states)

    def values(self, x: Array, known: Array | None = None) -> Array:
        """h is 0 where only a start box or a boosted law holds the state."""
        tracer, states = self.new_tracer(), self.frame.states.real(x)
        margins = tracer.search(self.laws, states).margins
        for index in np.flatnonzero(margins < 0) if len(self.starts) else ():
            if self.start_around(states[index]) is not None:
                margins[index] = 0.0
        if self.laws.horizon:
            missed = np.flatnonzero((margins if known is None else np.maximum(margins, known)) < 0)
            plans = Planner(tracer, self.laws).plans(states[missed])
            margins[missed[[plan is not None for plan in plans]]] = 0.0
        return margins

    def start_around(self, state: Array) -> Array | None:
        holds = ((self.starts[..., 0] <= state) & (state <= self.starts[..., 1])).all(1)
        return self.starts[holds.argmax()] if holds.any() else None

    def new_tracer(self) -> Tracer:
        return Tracer(self.frame.problem, self.laws.units)

    def hull_points(self) -> Array:
        """Two opposite corners of the domain: they span its box."""
        return np.outer([-1.0, 1.0], np.ones(self.frame.n))

    def fault(self) -> str | None:
        return find_fault(self.laws, self.starts, self.slope, self.frame)

    def in_frame(self, frame: Frame) -> "RolloutMember":
        return replace(self, frame=frame)
