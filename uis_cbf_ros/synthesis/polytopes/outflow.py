"""How fast a law lets the state cross planes, as the cuts see it.

Saturation counts only where it weakens an inward push. That bound is convex in the state, so a
cut made at one point is not needlessly deep at another.
"""

from collections.abc import Callable

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.interval import Interval
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.proof.piecewise.held_commands import HeldCommands
from uis_cbf_ros.synthesis.estimates.flows import disturbance_corners, input_gains

# (points, which point, outward normals) -> the rate along each normal at its point
Outflow = Callable[[Array, Array, Array], Array]


def true_outflow(frame: Frame, law: Law) -> Outflow:
    """With every disturbance, and the very range of late commands that the proof allows for."""
    held, commands = (
        HeldCommands(frame, law),
        law.centre + np.vstack([0 * law.centre, law.spread.T]),
    )

    def outflow(points: Array, point: Array, normals: Array) -> Array:
        low = high = np.zeros((len(point), 0))
        if frame.m:
            demands = held.demands(Interval(points.T[:, None].copy()))[:, 0]
            low, high = demands.lo.T[point], demands.hi.T[point]
        worst = np.full(len(point), -np.inf)
        for w in disturbance_corners(frame):
            flows = frame.rate(points[:, None], commands, w)
            rates = np.einsum("pki,pi->pk", flows[point], normals)
            worst = np.maximum(worst, rates[:, 0] + _pushed(rates[:, 1:] - rates[:, :1], low, high))
        return np.nan_to_num(worst)

    return outflow


def linear_outflow(frame: Frame, law: Law, anchor: Array) -> Outflow:
    """For the plant linearised at the anchor, with prompt commands and no disturbance."""
    plant = frame.dynamics.jacobian(frame.variables(anchor, law(anchor)))[:, : frame.n]
    gains, drift = input_gains(frame, anchor) @ law.spread, frame.rate(anchor, law.centre)

    def outflow(points: Array, point: Array, normals: Array) -> Array:
        flows, demand = (points - anchor) @ plant.T + drift, law.demand(points)[point]
        return (normals * flows[point]).sum(1) + _pushed(normals @ gains, demand, demand)

    return outflow


def _pushed(pushes: Array, low: Array, high: Array) -> Array:
    return np.maximum(np.maximum(pushes * low, pushes * high), -abs(pushes)).sum(1)
