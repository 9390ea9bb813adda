"""Looks for counterexamples on a candidate's facets, with the true dynamics.

A local search finds them quickly and proves nothing. The proof comes after it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.interval import Interval
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.piecewise.mesh import Mesh
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.proof.piecewise.held_commands import HeldCommands
from uis_cbf_ros.core.proof.piecewise.mesh_geometry import zero_level
from uis_cbf_ros.synthesis.estimates.flows import disturbance_corners, worst_flows
from uis_cbf_ros.synthesis.paper import settings

# (states, unit gradients of h) -> how fast h can be made to grow at each state
Margin = Callable[[Array, Array], Array]


class Lows(NamedTuple):
    """For each cell that has a facet, the point with the least margin found, and that margin."""

    cells: Array
    points: Array
    margins: Array

    def select(self, chosen: Array) -> "Lows":
        return Lows(*(part[chosen] for part in self))


def phi(frame: Frame, x: Array, inward: Array) -> Array:
    """Phi = s.f(x) + min {lambda.c : lambda >= 0, lambda A = s g(x)}, for the worst disturbance.

    By Farkas' lemma the minimum is max {s.g(x) u : A u <= c}, which a vertex of that set attains.
    """
    inputs = frame.inputs.scaled(frame.problem.input_set.vertices)
    rates = frame.rate(x[:, None, None], inputs[:, None], disturbance_corners(frame))
    return np.einsum("pi,puwi->puw", inward, np.nan_to_num(rates)).min(2).max(1)


def held_flows(frame: Frame, law: Law, x: Array, inward: Array) -> Array:
    """The least inward flows under any held, late command of the law that the proof allows for."""
    low = high = np.zeros((len(x), 0))
    if frame.m:
        commands = HeldCommands(frame, law).bounds(Interval(x.T[:, None].copy()))[:, 0]
        low, high = commands.lo.T, commands.hi.T
    flows = worst_flows(frame, x, -inward, low, high)
    return flows - settings.INWARD_ANGLE * np.linalg.norm(flows, axis=1, keepdims=True) * inward


def held_margin(frame: Frame, law: Law, x: Array, inward: Array) -> Array:
    """Phi with the law's command for the best one, as one input must serve facets that meet."""
    return (inward * held_flows(frame, law, x, inward)).sum(1)


def minimise(margin: Margin, mesh: Mesh, cells: Array, inward: Array) -> Lows:
    """Search the facets in these cells. `inward` has a row for every cell of the mesh."""
    corners, owners = zero_level(mesh, cells)
    starts = np.concatenate([corners, corners.mean(1, keepdims=True)], 1)
    points, margins = _least(margin, starts, inward[owners])
    worst = np.argsort(margins, kind="stable")[: settings.SEARCHED]
    for stride in settings.SEARCH_STRIDES:
        here = points[worst, None]
        moves = np.concatenate([here, here + stride * (corners[worst] - here)], 1)
        points[worst], margins[worst] = _least(margin, moves, inward[owners[worst]])
    order = np.argsort(margins, kind="stable")
    return Lows(owners, points, margins).select(order[np.unique(owners[order], True)[1]])


def _least(margin: Margin, points: Array, inward: Array) -> tuple[Array, Array]:
    """The best of each row of points (rows, k, n), and its margin."""
    rows, count, n = points.shape
    margins = margin(points.reshape(-1, n), np.repeat(inward, count, 0)).reshape(rows, count)
    return points[np.arange(rows), margins.argmin(1)], margins.min(1)
