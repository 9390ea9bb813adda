"""A tabulated backup law that follows the best input near the boundary of the largest safe set."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.estimates.flows import input_gains, typical_speeds
from uis_cbf_ros.synthesis.laws.saturation import Range
from uis_cbf_ros.synthesis.meshes import settings
from uis_cbf_ros.synthesis.meshes.reachability import Grid


def tabulated_law(frame: Frame, grid: Grid, values: Array, limits: Range, blur: float) -> Law:
    """Each node takes a vote among its neighbours on the input that raises V most.

    Those near V = 0 count most. The neighbourhood spans what a held command travels, times `blur`.
    """
    gradient = grid.gradient(values)
    steepness = np.linalg.norm(gradient, axis=1, keepdims=True)
    gains = input_gains(frame, grid.points) @ limits.spread
    neutral = _holding_levels(frame, grid, limits, gains).reshape(*grid.shape, frame.m)
    gains /= np.linalg.norm(gains, axis=1, keepdims=True) + 1e-12
    directions = np.einsum("pi,pik->pk", gradient / (steepness + 0.05), gains)
    widths = blur * np.hypot(1.0, typical_speeds(frame) * frame.problem.timing.age / grid.cell)
    widths = np.minimum(widths, grid.shape[0])  # a wider neighbourhood would only take longer
    depth = values[:, None] / (np.maximum(steepness, 0.3) * grid.cell * 2)
    weights = np.exp(-((depth - 0.5) ** 2)) + settings.INTERIOR_WEIGHT

    def smooth(field: Array, scale: float) -> Array:
        shaped = field.reshape(*grid.shape, frame.m)
        return gaussian_filter(shaped, (*(scale * widths), 0), mode="nearest")

    signed = smooth(weights * directions, 1) + settings.INTERIOR_WEIGHT * smooth(directions, 4)
    unsigned = smooth(weights * abs(directions), 1) + settings.INTERIOR_WEIGHT * (
        smooth(abs(directions), 4) + 0.1
    )
    # A tied vote holds the plant, which for uneven limits is far from the middle of the range.
    table = neutral + settings.OVERDRIVE * (signed - neutral * abs(signed)) / unsigned
    return limits.law(np.zeros((frame.m, frame.n)), np.zeros(frame.m), table)


def _holding_levels(frame: Frame, grid: Grid, limits: Range, gains: Array) -> Array:
    """The demands that cancel as much of the drift as they can."""
    drift = np.nan_to_num(frame.rate(grid.points, limits.centre))
    levels = -np.einsum("pik,pi->pk", gains, drift) / ((gains**2).sum(1) + 1e-300)
    return np.nan_to_num(levels).clip(-1, 1)


def handed_over(law: Law, inner: Law, grid: Grid, inner_values: Array) -> Law:
    """The tabulated law, giving way to `inner` well inside the set that `inner` keeps safe."""
    if inner_values.max() <= 0:
        return law
    share = np.interp(inner_values / inner_values.max(), settings.HANDOVER, [0, 1]).reshape(
        *grid.shape, 1
    )
    demands = (
        inner.demand(grid.points)
        .clip(-settings.OVERDRIVE, settings.OVERDRIVE)
        .reshape(law.table.shape)
    )
    return replace(law, table=law.table + share * (demands - law.table))
