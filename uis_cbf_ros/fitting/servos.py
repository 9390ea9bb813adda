"""The figures of one joint that follows position targets. core/arms/servos.py has the contract."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.optimize import minimize
from scipy.signal import lfilter

from uis_cbf_ros.core.arms.servos import SETTLED, SHORTEST_SETTLING
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.fitting.braking import SHORTEST_LAG
from uis_cbf_ros.fitting.traces import Trace, thinned

_TICK, _MOST_TICKS = 0.002, 30_000
_LONGEST = 1.0  # s, of a lag or a dead time
_SMOOTHING = 0.06  # s; over less, noise would pass for acceleration
_MOVED = 20  # times the noise


class Following(NamedTuple):
    delay: float
    lag: float
    speed: float  # the greatest that the joint has reached
    acceleration: float


def following_of(trace: Trace) -> Following | None:
    """Of the dead time and the lag that move most like the joint. None if it stood still."""
    if min(np.ptp(trace.commands), np.ptp(trace.travel)) < max(_MOVED * trace.noise, 1e-3):
        return None
    ticks = np.arange(max(trace.times[0], trace.command_times[0]), trace.times[-1], _TICK)
    if len(ticks) > _MOST_TICKS:
        ways = np.cumsum(abs(np.diff(trace.commands_at(ticks), prepend=trace.commands[0])))
        first = int((ways[_MOST_TICKS:] - ways[:-_MOST_TICKS]).argmax())
        ticks = ticks[first : first + _MOST_TICKS]
    targets = trace.commands_at(ticks + _TICK / 2)
    knots = trace.knots[
        (trace.times[trace.knots] > ticks[0]) & (trace.times[trace.knots] < ticks[-1])
    ]
    times, moves = trace.times[knots], np.diff(trace.travel[knots])

    def figures(point: Array) -> tuple[float, float]:
        return min(abs(point[0]), _LONGEST), min(max(abs(point[1]), SHORTEST_LAG), _LONGEST)

    def cost(point: Array) -> float:
        """By the moves, on which sag has less effect than on the positions."""
        delay, lag = figures(point)
        kept = math.exp(-_TICK / lag)
        path = lfilter([1 - kept], [1, -kept], targets - targets[0])
        return float(((np.diff(np.interp(times - delay, ticks + _TICK, path)) - moves) ** 2).sum())

    grid = [np.array([d, lag]) for d in (0.005, 0.03, 0.1, 0.3) for lag in (0.01, 0.04, 0.15)]
    options = {"xatol": 2e-4, "fatol": math.inf, "maxfev": 120}
    best = minimize(cost, min(grid, key=cost), method="Nelder-Mead", options=options).x
    smooth = thinned(trace.times, max(_SMOOTHING, math.sqrt(trace.noise)))
    times, gaps = trace.times[smooth], np.diff(trace.times[smooth])
    speeds = np.diff(trace.travel[smooth]) / gaps
    accelerations = np.diff(speeds) / ((gaps[1:] + gaps[:-1]) / 2)
    return Following(*figures(best), float(abs(speeds).max()), float(abs(accelerations).max()))


def target_hulls(trace: Trace, seconds: float) -> tuple[Array, Array]:
    """For each state, the least and the greatest target of the last so many seconds."""
    low, high = trace.command_hulls(np.append(trace.times[0], trace.times))
    return _lately(trace, low, seconds, minimum_filter1d), _lately(
        trace, high, seconds, maximum_filter1d
    )


def tracking_error(trace: Trace, delay: float, lag: float) -> tuple[float, float]:
    """How far it rests from its targets, or moves on beyond them; and when."""
    settling = delay + max(SETTLED * lag, SHORTEST_SETTLING)
    positions, doubt = trace.travel, 2 * trace.noise
    low, high = target_hulls(trace, settling)
    errors = np.maximum(positions - high, low - positions)
    errors[trace.times < trace.command_times[0] + settling] = 0.0
    low, high = target_hulls(trace, delay + lag)
    rises = positions > _lately(trace, positions, delay + lag, minimum_filter1d) + doubt
    falls = positions < _lately(trace, positions, delay + lag, maximum_filter1d) - doubt
    # A joint that trails the other way is on its way back, whatever it did before.
    beyond = np.where(
        rises & ~falls, positions - high, np.where(falls & ~rises, low - positions, 0)
    )
    beyond[trace.times < trace.command_times[0] + delay + lag] = 0.0
    errors = np.maximum(errors, beyond).clip(0)
    return float(errors.max()), float(trace.times[errors.argmax()])


def _lately(trace: Trace, values: Array, seconds: float, extreme: Callable[..., Array]) -> Array:
    size = 1 + math.ceil(seconds / trace.period)
    return extreme(values, size, mode="nearest", origin=(size - 1) // 2)
