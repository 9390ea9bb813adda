"""Cuts the safe set open upstream of the places where its best law has to choose a side.

In front of an obstacle, some states must swerve left and their neighbours right. A continuous law
sends one path between the two straight on, so no member can hold that path. It is taken out of the
set beforehand, as a thin wall that the law steers away from. Another member covers the gap.
"""

import numpy as np
from scipy import ndimage

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.estimates.flows import input_gains
from uis_cbf_ros.synthesis.meshes.reachability import Grid, step_along

LONGEST = 8.0  # in a domain of width 2
SHARP = 0.25  # change of the demand from one node to the next


def branch_points(frame: Frame, grid: Grid, values: Array, law: Law) -> Array:
    """The nodes on the boundary at which the law is undecided and drives neighbours apart."""
    demands = law.demand(grid.points).clip(-1, 1)
    gains = input_gains(frame, grid.points) @ law.spread
    gains /= np.linalg.norm(gains, axis=1, keepdims=True) + 1e-300
    parting = sum((grid.gradient(d) * gains[..., k]).sum(1) for k, d in enumerate(demands.T))
    heading = np.nan_to_num(frame.rate(grid.points, law.centre))
    outward = (grid.gradient(values) * heading).sum(1) < 0
    on_boundary = (values > 0) & (values < 1.5 * grid.cell)
    undecided = abs(demands).max(1) < 0.9
    return grid.points[on_boundary & outward & undecided & (parting * grid.cell > SHARP)]


def separatrix_distances(frame: Frame, grid: Grid, values: Array, starts: Array, u: Array) -> Array:
    """The distances from the paths that reach `starts` under the command u."""
    clear, x = np.ones(grid.shape, bool), starts
    for _ in range(int(2 * LONGEST / grid.cell)):
        if not len(x):
            break
        clear[tuple(np.rint((x + 1) / grid.cell).astype(int).T)] = False
        x = step_along(frame, x, u, None, -grid.cell / 2)
        x = x[(abs(x).max(1) <= 1) & (grid.sampler(x) @ values > -3 * grid.cell)]
    return ndimage.distance_transform_edt(clear).ravel() * grid.cell
