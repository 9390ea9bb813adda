"""Plants without drift, which stand still under the command zero, as a robot on wheels may.

A member that halts such a plant is invariant whatever its shape. An interval bound can never show
this, as the rate at the edge is zero and not strictly negative.
"""

from collections import defaultdict
from functools import lru_cache
from operator import and_, or_

import numpy as np

from ..barrier.frame import Frame
from ..model.graph import Operations
from .enclosure import enclose
from .interval import Interval

# A value is True if it is surely zero. Any other operation is taken not to be.
_IS_ZERO: Operations = defaultdict(
    lambda: lambda *_: False,
    constant=lambda value: value == 0,
    add=and_,
    sub=and_,
    mul=or_,
    div=lambda dividend, _: dividend,
    neg=lambda value: value,
)


@lru_cache(maxsize=4)
def can_halt(frame: Frame) -> bool:
    """Whether zero is in the input set, and makes each rate zero for any state and disturbance."""
    inputs, is_input = frame.problem.input_set, [False] * frame.n + [True] * frame.m
    low, high = inputs.bounds.T
    if not (frame.m and (low <= 0).all() and (high >= 0).all() and (inputs.limits >= 0).all()):
        return False
    if not all(frame.problem.dynamics.evaluate(_IS_ZERO, is_input + [False] * frame.d)):
        return False
    # Zero times a factor is zero only where that factor is finite.
    ones = np.ones((frame.problem.dynamics.arity, 1))
    with np.errstate(all="ignore"):
        rates = enclose(frame.dynamics, Interval(-ones, ones))
    return bool(np.isfinite([rates.lo, rates.hi]).all())
