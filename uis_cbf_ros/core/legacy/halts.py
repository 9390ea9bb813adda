"""Driftless plants, which stand still under the command zero, as a robot on wheels may.

A member that halts such a plant is invariant whatever its shape. An interval bound can never show
this, as the rate at the boundary is zero and not strictly negative.
"""

from collections import defaultdict
from functools import lru_cache
from operator import and_, or_

from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.graph import Operations

# A value is True if it is zero wherever it is defined. Any other operation is taken not to be.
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
    return all(frame.problem.dynamics.evaluate(_IS_ZERO, is_input + [False] * frame.d))
