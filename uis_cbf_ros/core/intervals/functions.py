"""The expression language's functions on intervals."""

import operator
from collections.abc import Callable

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.interval import Interval, choose
from uis_cbf_ros.core.problem.graph import Operations

# NumPy's elementary functions are not correctly rounded. They err by up to about four units in
# the last place; this allows 256.
LIBRARY_ERROR = 2.0**-44


def _increasing(function: Callable[[Array], Array]) -> Callable[[Interval], Interval]:
    return lambda x: Interval.outward(function(x.lo), function(x.hi), LIBRARY_ERROR)


def _may_hold(x: Interval, phase: float, period: float) -> Array:
    """Whether phase + k period may lie in x, for a whole k."""
    lo, hi = (x.lo - phase) / period, (x.hi - phase) / period
    doubt = LIBRARY_ERROR * (1 + abs(lo) + abs(hi))
    return ~(np.floor(hi + doubt) < lo - doubt)


def _wave(function: Callable[[Array], Array], crest: float) -> Callable[[Interval], Interval]:
    def enclose(x: Interval) -> Interval:
        first, last = function(x.lo), function(x.hi)
        return Interval.outward(
            np.where(_may_hold(x, crest + np.pi, 2 * np.pi), -1.0, np.minimum(first, last)),
            np.where(_may_hold(x, crest, 2 * np.pi), 1.0, np.maximum(first, last)),
            LIBRARY_ERROR,
        )

    return enclose


def _tan(x: Interval) -> Interval:
    return choose(_may_hold(x, np.pi / 2, np.pi), np.nan, _increasing(np.tan)(x))


def _atan2(y: Interval, x: Interval) -> Interval:
    """Off the cut along the negative x axis, a box's extreme angles are those of its corners."""
    angles = np.array([np.arctan2(b, a) for b in (y.lo, y.hi) for a in (x.lo, x.hi)])
    meets_cut = (y.lo <= 0) & (y.hi >= 0) & (x.lo <= 0)
    return Interval.outward(
        np.where(meets_cut, -np.pi, angles.min(0)),
        np.where(meets_cut, np.pi, angles.max(0)),
        LIBRARY_ERROR,
    )


def _abs(x: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(x.lo, -x.hi), 0.0), x.magnitude)


def _not_negative(x: Interval) -> Interval:
    """Where a root or logarithm is defined: the plant can be nowhere else."""
    return Interval(np.maximum(x.lo, 0.0), x.hi)


def _power(base: Interval, exponent: Interval) -> Interval:
    if np.ndim(exponent.lo) or exponent.lo != exponent.hi:
        varying = _increasing(np.exp)(exponent * _increasing(np.log)(base))
        return choose(base.lo > 0, varying, np.nan)
    power = float(exponent.lo)
    if power < 0:
        return Interval(1.0) / _power(base, Interval(-power))
    if power % 2 == 0:
        base = _abs(base)
    elif power % 2 != 1:
        base = _not_negative(base)
    return _increasing(lambda x: x**power)(base)


def _sign(x: Interval) -> Interval:
    """Both signs at zero, so that a kink's derivative spans both sides."""
    return Interval(np.where(x.lo > 0, 1.0, -1.0), np.where(x.hi < 0, -1.0, 1.0))


ON_INTERVALS: Operations = {
    "constant": lambda value: Interval(np.float64(value)),
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": _power,
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "tan": _tan,
    "atan": _increasing(np.arctan),
    "atan2": _atan2,
    "exp": _increasing(np.exp),
    "log": lambda x: _increasing(np.log)(_not_negative(x)),
    "sqrt": lambda x: _increasing(np.sqrt)(_not_negative(x)),
    "tanh": _increasing(np.tanh),
    "abs": _abs,
    "min": lambda x, y: Interval(np.minimum(x.lo, y.lo), np.minimum(x.hi, y.hi)),
    "max": lambda x, y: Interval(np.maximum(x.lo, y.lo), np.maximum(x.hi, y.hi)),
    "sign": _sign,
}
