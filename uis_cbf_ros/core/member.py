"""What every kind of member offers. kinds.py lists the kinds."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import GUARD, Frame

Kind = Literal["drive", "piecewise", "product", "rollout"]  # as files name them
FARTHEST = 1e6  # scaled; keeps values finite however far out a state is


class Member(Protocol):
    """One safe set {h >= 0} of a control barrier function h, with its backup controller."""

    kind: ClassVar[Kind]

    @property
    def frame(self) -> Frame: ...

    @property
    def slope(self) -> float:
        """The alpha of h' >= -alpha h that it was made for, in 1/s. No proof depends on it."""

    @property
    def shape_name(self) -> str: ...

    @property
    def pieces(self) -> int: ...

    @property
    def oldest_format(self) -> int: ...

    @property
    def working_size(self) -> int:
        """About how many numbers it takes in memory. A small file can ask for many."""

    def values(self, x: Array, known: Array | None = None) -> Array:
        """h at scaled states of the cube, lowered so that rounding cannot put a state inside.

        Where h is no more than what is `known` of the union, any lower value will do.
        """

    def value(self, states: ArrayLike) -> Any:
        """(N, n) -> (N,), or (n,) -> float, in the problem's units."""

    def fault(self) -> str | None:
        """What is wrong with the arrays, if anything. The proof and the filter rely on this."""

    def in_frame(self, frame: Frame) -> "Member": ...


def union_values(members: Sequence[Member], x: Array) -> Array:
    known = members[0].values(x)
    for member in members[1:]:
        known = np.maximum(known, member.values(x, known))
    return known


def evaluate(frame: Frame, values: Callable[[Array], Array], states: ArrayLike) -> Any:
    """Extend a function on the cube to any states. It is negative out of bounds or on a wall."""
    real = np.asarray(states, float)
    if real.shape[-1:] != (frame.n,):
        names = ", ".join(frame.problem.state_names)
        raise ValueError(f"a state has {frame.n} numbers ({names}), but the shape is {real.shape}")
    rows = frame.problem.recentre(frame.problem.wrap(real.reshape(-1, frame.n)))
    low, high = frame.problem.domain.T
    with np.errstate(over="ignore"):
        x = np.nan_to_num(frame.states.scaled(rows), nan=FARTHEST).clip(-FARTHEST, FARTHEST)
    inside = values(x.clip(-1, 1))
    outside = np.minimum(inside, -GUARD) - np.maximum(abs(x).max(1) - 1, 0)
    allowed = ((rows >= low) & (rows <= high)).all(1)
    if frame.problem.map:
        allowed &= ~frame.problem.map.collides(rows)
    result = np.where(allowed, inside, outside)
    return float(result[0]) if real.ndim == 1 else result.reshape(real.shape[:-1])
