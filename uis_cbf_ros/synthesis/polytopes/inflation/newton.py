"""One damped step: the most gain, less a quadratic penalty on the conditions that it breaks."""

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from uis_cbf_ros.model.arrays import Array

MOST_SOLVES = 5
SETTLED = 0.03  # of the step's gain
RIDGE = 1e-9  # makes up for what rounding takes when a steep condition is dropped
NEARLY_BROKEN = -0.005


def penalised_step(
    gain: Array, damping: Array, excess: Array, slopes: sparse.csr_array, penalty: float
) -> Array:
    """Maximise gain @ z - z @ damping @ z / 2 - penalty |max(excess + slopes @ z, 0)|² / 2.

    Each solve takes the broken conditions as equations. Few change from one solve to the next.
    """
    step, curvature = np.zeros(len(gain)), damping.copy()
    counted = np.zeros(len(excess), bool)
    for solve in range(MOST_SOLVES):
        broken = excess > (0.0 if solve else NEARLY_BROKEN)
        for sign, rows in (1, slopes[broken & ~counted]), (-1, slopes[counted & ~broken]):
            curvature += (rows.T @ (sign * penalty * rows)).toarray()
        curvature.flat[:: len(gain) + 1] *= 1 + RIDGE
        counted, pull = broken, gain - damping @ step
        uphill = pull - penalty * (np.maximum(excess, 0) @ slopes)
        factor = cho_factor(curvature.T, lower=True, check_finite=False)
        direction = cho_solve(factor, uphill, check_finite=False)
        change, bend = slopes @ direction, direction @ damping @ direction
        length = _best_length(pull @ direction / penalty, bend / penalty, excess, change)
        step, excess = step + length * direction, excess + length * change
        if solve and uphill @ direction < SETTLED * abs(gain @ step):
            break
    return step


def _best_length(rise: float, bend: float, excess: Array, change: Array) -> float:
    """Where the slope along a direction falls to zero, up to a whole step."""
    matter = np.maximum(excess, excess + change) > 0
    excess, change, low, high = excess[matter], change[matter], 0.0, 2.0
    for _ in range(12):
        length = (low + high) / 2
        if rise - length * bend > np.maximum(excess + length * change, 0) @ change:
            low = length
        else:
            high = length
        if low >= 1:
            break
    return length
