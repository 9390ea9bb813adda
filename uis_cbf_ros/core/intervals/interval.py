"""The allowances for rounding, and linear algebra on arrays of intervals, rounded outward.

NaN in a bound means "unknown". It fails every comparison, so it can never prove anything.
A problem's own expressions are bounded by tape.py.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from uis_cbf_ros.core.arrays import Array

ROUNDING = 2.0**-51  # at least two units in the last place; + - * / err by half of one
SUMMATION = 2.0**-43  # of the sum of the terms' sizes: covers 500 roundings, in any order
DOT_PRODUCT = 2.0**-44  # the same for up to 256 products. Stored polytopes have no room for more
LIBRARY_ERROR = 2.0**-44  # of libm's functions, relatively: 256 units in the last place
UNDERFLOW = 1e-100  # far above the denormals, which are slow


class Interval:
    """Arrays of lower and upper bounds. Plain numbers and arrays mix in as exact values."""

    __slots__ = ("lo", "hi")
    __array_ufunc__ = None  # makes `array + interval` come here

    def __init__(self, lo: Any, hi: Any = None) -> None:
        self.lo: Array = lo
        self.hi: Array = lo if hi is None else hi

    @staticmethod
    def outward(lo: Any, hi: Any) -> "Interval":
        """Bounds that hold although `lo` and `hi` were rounded."""
        below, above = abs(lo) * ROUNDING + UNDERFLOW, abs(hi) * ROUNDING + UNDERFLOW
        return Interval(lo - below, hi + above)

    @staticmethod
    def around(middle: Any, radius: Any) -> "Interval":
        return Interval.outward(middle - radius, middle + radius)

    @property
    def middle(self) -> Array:
        return 0.5 * (self.lo + self.hi)

    @property
    def magnitude(self) -> Array:
        return np.maximum(-self.lo, self.hi)

    def ball(self) -> tuple[Array, Array]:
        """A middle, and a radius around it that covers the interval."""
        middle = self.middle
        return middle, np.maximum(self.hi - middle, middle - self.lo) * (1 + ROUNDING)

    def hull(self, axis: int) -> "Interval":
        return Interval(self.lo.min(axis), self.hi.max(axis))

    def clip(self, low: Any, high: Any) -> "Interval":
        """The part within limits that are known to hold; they also replace unknown bounds."""
        return Interval(np.fmin(np.fmax(self.lo, low), high), np.fmax(np.fmin(self.hi, high), low))

    def __getitem__(self, index: Any) -> "Interval":
        return Interval(self.lo[index], self.hi[index])

    def __neg__(self) -> "Interval":
        return Interval(-self.hi, -self.lo)

    def __add__(self, other: Any) -> "Interval":
        other = exact(other)
        return Interval.outward(self.lo + other.lo, self.hi + other.hi)

    def __sub__(self, other: Any) -> "Interval":
        other = exact(other)
        return Interval.outward(self.lo - other.hi, self.hi - other.lo)

    def __rsub__(self, other: Any) -> "Interval":
        return exact(other) - self

    def __mul__(self, other: Any) -> "Interval":
        other = exact(other)
        if self.lo is self.hi:
            return _spanning(self.lo * other.lo, self.lo * other.hi)
        if other.lo is other.hi:
            return _spanning(self.lo * other.lo, self.hi * other.lo)
        return _spanning(
            self.lo * other.lo, self.lo * other.hi, self.hi * other.lo, self.hi * other.hi
        )

    def __truediv__(self, other: Any) -> "Interval":
        other = exact(other)
        has_pole = (other.lo <= 0) & (other.hi >= 0)
        lo, hi = np.where(has_pole, np.nan, other.lo), np.where(has_pole, np.nan, other.hi)
        return self * Interval.outward(1 / hi, 1 / lo)

    __radd__ = __add__
    __rmul__ = __mul__


def exact(value: Any) -> Interval:
    return value if isinstance(value, Interval) else Interval(value)


def choose(condition: Array, chosen: Any, otherwise: Any) -> Interval:
    chosen, otherwise = exact(chosen), exact(otherwise)
    return Interval(
        np.where(condition, chosen.lo, otherwise.lo), np.where(condition, chosen.hi, otherwise.hi)
    )


def concatenate(parts: Sequence[Interval]) -> Interval:
    return Interval(np.concatenate([p.lo for p in parts]), np.concatenate([p.hi for p in parts]))


def contract(subscripts: str, left: Any, right: Any) -> Interval:
    """`numpy.einsum` of two intervals, in midpoint-radius form."""
    (a, a_radius), (b, b_radius) = _ball(left), _ball(right)
    size = abs(b)
    radius = np.einsum(subscripts, abs(a), b_radius + DOT_PRODUCT * size)
    if isinstance(left, Interval):
        radius += np.einsum(subscripts, a_radius, size + b_radius)
    return Interval.around(np.einsum(subscripts, a, b), radius * (1 + 2 * DOT_PRODUCT))


def _ball(value: Any) -> tuple[Array, Any]:
    return value.ball() if isinstance(value, Interval) else (value, 0.0)


def _spanning(first: Array, *others: Array) -> Interval:
    lo = hi = first
    for other in others:
        lo, hi = np.minimum(lo, other), np.maximum(hi, other)
    return Interval.outward(lo, hi)
