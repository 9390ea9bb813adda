"""An implicit safe set: h at a state is the margin of the backup controller's tube from there."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.implicit.validation import find_fault
from uis_cbf_ros.core.member import Kind, evaluate
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.laws import BackupLaw, Laws
from uis_cbf_ros.core.reach.reachability import Reachability


@dataclass(frozen=True, eq=False)
class ImplicitMember:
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
        """Its terminal sets, or its cells of equilibria."""
        return len(self.laws.hulls) * max(self.laws.hulls.shape[1], 1)

    @property
    def working_size(self) -> int:
        return 1000 * self.frame.n**2 + self.laws.shapes.size

    def value(self, states: ArrayLike) -> Any:
        return evaluate(self.frame, self.values, states)

    def values(self, x: Array, known: Array | None = None) -> Array:
        """h is 0 where only a start box holds the state."""
        states = self.frame.states.real(x)
        margins = self.margins_at(states, known)
        for index in np.flatnonzero(margins < 0) if len(self.starts) else ():
            if self.start_around(states[index]) is not None:
                margins[index] = 0.0
        return margins

    def margins_at(self, states: Array, known: Array | None) -> Array:
        """With the setpoints that the certificate chooses. A search may find better ones."""
        return Reachability(self.frame.problem, self.laws.units).margins_at(self.laws, states)

    def start_around(self, state: Array) -> Array | None:
        holds = ((self.starts[..., 0] <= state) & (state <= self.starts[..., 1])).all(1)
        return self.starts[holds.argmax()] if holds.any() else None

    def fault(self) -> str | None:
        return find_fault(self.laws, self.starts, self.slope, self.frame)

    def in_frame(self, frame: Frame) -> "ImplicitMember":
        return replace(self, frame=frame)


def start_box(reach: Reachability, laws: Laws, box: Array) -> tuple[BackupLaw, Array]:
    """The law for a box of initial states, and that box with room for rounding."""
    middle, radii = box.mean(1), abs(np.ptp(box, axis=1)) / 2 * (1 + 1e-9) + reach.rounding
    law = reach.backup_for(laws, middle)
    return law, reach.boxes_around(middle, radii, law.setpoint)
