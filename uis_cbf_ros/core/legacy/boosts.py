"""Boosts: constants that a backup controller adds to its command at first.

The filter may have no clock, so each ends at its *trigger*: a plane that the measured state passes.
"""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array, zeros
from uis_cbf_ros.core.compiled import compiled_part
from uis_cbf_ros.core.intervals.interval import SUMMATION
from uis_cbf_ros.core.reach.enclosure import Enclosure, support, swept

MOST_BOOSTS = 12


class Boosts(NamedTuple):
    """Each ends for good at the first measurement y with normal @ y >= threshold."""

    pushes: Array  # (b, m)
    normals: Array  # (b, n)
    thresholds: Array  # (b,)

    def checked(self, n: int, m: int) -> "Boosts":
        """A copy that the kernels can index. Raises ValueError for any other numbers."""
        count = len(self.thresholds)
        shapes = (count, m), (count, n), (count,)
        parts = [
            np.array(each, float).reshape(shape) for each, shape in zip(self, shapes, strict=True)
        ]
        if not all(np.isfinite(part).all() for part in parts):
            raise ValueError("a boost is not finite")
        return Boosts(*map(np.ascontiguousarray, parts))

    def after(self, measured: Array) -> "Boosts":
        lasts = self.normals @ measured < self.thresholds
        return Boosts(self.pushes[lasts], self.normals[lasts], self.thresholds[lasts])


NO_BOOSTS = Boosts(*zeros((0, 0), (0, 0), 0))


class Triggers(NamedTuple):
    """What a tube knows of each boost, in the step under way."""

    readings: Array  # (b, 2): the range of normal @ y - threshold at the step's start
    least: Array  # (b,): and a lower bound on that throughout the step
    shares: Array  # (b, 2): the range of how much of the boost is in the command that acts
    behind: Array  # (b,): the last time at which a measurement may have been short of the trigger
    total: Array  # (m, 2): the range of all that the boosts add


def new_triggers(m: int) -> Triggers:
    b = MOST_BOOSTS
    return Triggers(*zeros((b, 2), b, (b, 2), b, (m, 2)))


@compiled_part
def start_boosts(boosts: Boosts, triggers: Triggers) -> None:
    for b in range(min(len(boosts.pushes), MOST_BOOSTS)):
        triggers.shares[b, 0], triggers.shares[b, 1], triggers.behind[b] = 1.0, 1.0, 0.0


@compiled_part
def read_triggers(
    boosts: Boosts, now: Enclosure, errors: Array, periods: Array, triggers: Triggers
) -> None:
    """A trigger on a periodic state could read anything, as the measurement wraps."""
    for b in range(len(boosts.pushes)):
        if triggers.shares[b, 1] > 0:
            normal, middle = boosts.normals[b], -boosts.thresholds[b]
            error = 4 * SUMMATION * abs(middle)
            for i in range(len(normal)):
                if normal[i] != 0:
                    rounding = 4 * SUMMATION * (abs(now.centre[i]) + now.radii[i])
                    error += abs(normal[i]) * (math.inf if periods[i] else errors[i] + rounding)
                    middle += normal[i] * now.centre[i]
            low, high = support(now, normal)
            triggers.readings[b, 0] = middle + low - error
            triggers.readings[b, 1] = middle + high + error


@compiled_part
def bound_boosts(boosts: Boosts, rates: Array, h: float, triggers: Triggers) -> None:
    """Fill in `total`, for a step in which x' is within `rates`."""
    for j in range(len(triggers.total)):
        triggers.total[j, 0] = triggers.total[j, 1] = 0.0
    for b in range(len(boosts.pushes)):
        if triggers.shares[b, 1] > 0:
            slowest, fastest = _range_along(boosts.normals[b], rates)
            low, high = swept(triggers.readings[b, 0], triggers.readings[b, 1], slowest, fastest, h)
            triggers.least[b] = low
            if not high < 0:
                triggers.shares[b, 0] = 0.0
            for j in range(len(triggers.total)):
                push = boosts.pushes[b, j]
                triggers.total[j, 0] += min(push, triggers.shares[b, 0] * push) - SUMMATION * abs(
                    push
                )
                triggers.total[j, 1] += max(push, triggers.shares[b, 0] * push) + SUMMATION * abs(
                    push
                )


@compiled_part
def end_boosts(boosts: Boosts, end: float, age: float, triggers: Triggers) -> None:
    """A boost is gone once all paths have been past its trigger for a period plus a delay."""
    for b in range(len(boosts.pushes)):
        if not triggers.least[b] > 0:
            triggers.behind[b] = end
        elif end - triggers.behind[b] > age + 1e-9 * end:
            triggers.shares[b, 1] = 0.0


@compiled_part
def is_boosted(boosts: Boosts, triggers: Triggers) -> bool:
    for b in range(len(boosts.pushes)):  # noqa: SIM110
        if triggers.shares[b, 1] > 0:
            return True
    return False


@compiled_part
def _range_along(normal: Array, ranges: Array) -> tuple[float, float]:
    low = high = size = 0.0
    for i in range(len(normal)):
        first, last = normal[i] * ranges[i, 0], normal[i] * ranges[i, 1]
        low, high = low + min(first, last), high + max(first, last)
        size += abs(first) + abs(last)
    return low - SUMMATION * size, high + SUMMATION * size
