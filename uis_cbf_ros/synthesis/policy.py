"""A tabulated backup law that follows the best input near the edge of the largest safe set."""

import numpy as np
from scipy.ndimage import gaussian_filter

from ..barrier.frame import Frame
from ..barrier.law import Law
from ..model.arrays import Array
from .flows import input_gains, typical_speeds
from .reachability import Grid
from .saturation import Range

OVERDRIVE = 1.6  # saturates the law before every neighbour agrees
INTERIOR_WEIGHT = 0.02
HANDOVER = (0.4, 0.8)  # of the greatest V


def tabulated_law(
    frame: Frame, grid: Grid, values: Array, limits: Range, blur: float, inner: Law | None
) -> Law:
    """Each node takes a vote among its neighbours on the input that raises V most.

    Those near V = 0 count most. The neighbourhood spans what a held command travels, times `blur`.
    Deep inside the set the vote gives way to the law `inner`, which has the same range.
    """
    gradient = grid.gradient(values)
    steepness = np.linalg.norm(gradient, axis=1, keepdims=True)
    gains = input_gains(frame, grid.points) @ limits.spread
    gains /= np.linalg.norm(gains, axis=1, keepdims=True) + 1e-12
    wishes = np.einsum("pi,pik->pk", gradient / (steepness + 0.05), gains)
    widths = blur * np.hypot(1.0, typical_speeds(frame) * frame.problem.timing.age / grid.cell)
    depth = values[:, None] / (np.maximum(steepness, 0.3) * grid.cell * 2)
    weights = np.exp(-((depth - 0.5) ** 2)) + INTERIOR_WEIGHT

    def smooth(field: Array, scale: float) -> Array:
        shaped = field.reshape(*grid.shape, frame.m)
        return gaussian_filter(shaped, (*(scale * widths), 0), mode="nearest")

    votes = smooth(weights * wishes, 1) + INTERIOR_WEIGHT * smooth(wishes, 4)
    turnout = smooth(weights * abs(wishes), 1) + INTERIOR_WEIGHT * (smooth(abs(wishes), 4) + 0.1)
    table = OVERDRIVE * votes / turnout
    if inner is not None and values.max() > 0:
        inward = np.interp(values / values.max(), HANDOVER, [0, 1]).reshape(*grid.shape, 1)
        table += inward * (inner.demand(grid.points).clip(-1, 1).reshape(table.shape) - table)
    return limits.law(np.zeros((frame.m, frame.n)), np.zeros(frame.m), table)
