"""A member whose h is piecewise affine."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.member import Kind, evaluate
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.piecewise.mesh import Mesh
from uis_cbf_ros.core.piecewise.polytope import Polytope
from uis_cbf_ros.core.piecewise.validation import find_fault
from uis_cbf_ros.core.problem.frame import GUARD, Frame


@dataclass(frozen=True, eq=False)
class PiecewiseMember:
    """A set {h >= 0}, the law that keeps it invariant and the slope it was made for, in 1/s."""

    kind: ClassVar[Kind] = "piecewise"

    frame: Frame
    shape: Mesh | Polytope
    law: Law
    slope: float

    def value(self, states: ArrayLike) -> Any:
        """(N, n) -> (N,), or (n,) -> float, in the problem's units."""
        return evaluate(self.frame, self.values, states)

    def values(self, x: Array, known: Array | None = None) -> Array:
        """h at scaled states of the cube, lowered so that rounding cannot put a state inside."""
        return self.shape.values(x) - GUARD

    @property
    def halts(self) -> bool:
        """Whether the law is `Law.halting`. The filter then sends zeros, free of any rounding."""
        law, halting = self.law, Law.halting(self.frame)
        parts = (law.centre, halting.centre), (law.working, halting.working)
        same = all(np.array_equal(*pair) for pair in parts)
        return bool(self.frame.m) and same and not law.spread.any()

    @property
    def shape_name(self) -> str:
        return "mesh" if isinstance(self.shape, Mesh) else "polytope"

    @property
    def pieces(self) -> int:
        return len(self.shape)

    @property
    def oldest_format(self) -> int:
        return 2 if self.law.floors.size or self.law.ceilings.size or self.halts else 1

    @property
    def working_size(self) -> int:
        indices = self.shape.simplices if isinstance(self.shape, Mesh) else self.shape.corners
        return indices.size * (self.frame.n + 1)

    def fault(self) -> str | None:
        return find_fault(self.shape, self.law, self.slope, self.frame.n, self.frame.m)

    def in_frame(self, frame: Frame) -> "PiecewiseMember":
        return replace(self, frame=frame)
