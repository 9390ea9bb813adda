"""One invariant set of the union."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.barrier.frame import GUARD, Frame
from uis_cbf_ros.barrier.piecewise.law import Law
from uis_cbf_ros.barrier.piecewise.mesh import Mesh
from uis_cbf_ros.barrier.piecewise.polytope import Polytope
from uis_cbf_ros.model.arrays import Array

FARTHEST = 1e6  # scaled; keeps values finite however far out a state is


@dataclass(frozen=True, eq=False)
class Member:
    """A set {h >= 0}, the law that keeps it invariant and the slope it was made for, in 1/s."""

    frame: Frame
    shape: Mesh | Polytope
    law: Law
    slope: float

    def value(self, states: ArrayLike) -> Any:
        """(N, n) -> (N,), or (n,) -> float, in the problem's units."""
        return evaluate(self.frame, self.values, states)

    def values(self, x: Array) -> Array:
        """h at scaled states of the cube, lowered so that rounding cannot put a state inside."""
        return self.shape.values(x) - GUARD

    @property
    def halts(self) -> bool:
        """Whether the law is `Law.halting`. The filter then sends zeros, free of any rounding."""
        law, halting = self.law, Law.halting(self.frame)
        parts = (law.centre, halting.centre), (law.working, halting.working)
        same = all(np.array_equal(*pair) for pair in parts)
        return bool(self.frame.m) and same and not law.spread.any()

    def in_frame(self, frame: Frame) -> "Member":
        return replace(self, frame=frame)


def evaluate(frame: Frame, values: Callable[[Array], Array], states: ArrayLike) -> Any:
    """Extend a function on the cube to any states. It is negative outside the domain."""
    real = np.asarray(states, float)
    if real.shape[-1:] != (frame.n,):
        names = ", ".join(frame.problem.state_names)
        raise ValueError(f"a state has {frame.n} numbers ({names}), but the shape is {real.shape}")
    rows = real.reshape(-1, frame.n)
    low, high = frame.problem.domain.T
    with np.errstate(over="ignore"):
        x = np.nan_to_num(frame.states.scaled(rows), nan=FARTHEST).clip(-FARTHEST, FARTHEST)
    inside = values(x.clip(-1, 1))
    outside = np.minimum(inside, -GUARD) - np.maximum(abs(x).max(1) - 1, 0)
    result = np.where(((rows >= low) & (rows <= high)).all(1), inside, outside)
    return float(result[0]) if real.ndim == 1 else result.reshape(real.shape[:-1])
