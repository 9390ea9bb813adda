"""A random search for the worst point of each facet, judged in the end as the proof judges it."""

import numpy as np

from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.proof.interval import Interval
from uis_cbf_ros.proof.piecewise.held_commands import HeldCommands
from uis_cbf_ros.synthesis.estimates.flows import worst_flows
from uis_cbf_ros.synthesis.polytopes.inflation.centred_polytope import CentredPolytope
from uis_cbf_ros.synthesis.polytopes.inflation.late_flows import LateFlows
from uis_cbf_ros.synthesis.polytopes.inflation.selector import Selector

ASCENTS = 8  # on each facet
ROUNDS, TRIES = 12, 8


def worst_rates(
    frame: Frame,
    model: LateFlows,
    centred: CentredPolytope,
    selector: Selector,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """The greatest outward rate that is found along each of the polytope's rows, and where."""
    count, n = centred.rows.shape
    sizes = np.bincount(centred.corners.ravel())[:, None, None]
    on_facets, starts = np.argsort(centred.corners.ravel()) // n, sizes.cumsum(0) - sizes

    def blends(number: int) -> Array:
        """(facets, number, n): points of the facets, mostly near their lesser faces."""
        picks = starts + (rng.random((count, number, 3)) * sizes).astype(int)
        weights = rng.dirichlet([0.5] * 3, (count, number))
        return np.einsum("fpk,fpki->fpi", weights, centred.vertices[on_facets[picks]])

    def rates(points: Array) -> Array:
        flows = model.at(points.reshape(-1, n), selector).reshape(-1, n, count, points[0].size // n)
        return np.einsum("cifp,fi->cfp", flows, centred.rows).max(0).reshape(points.shape[:-1])

    best = blends(ASCENTS)[:, :, None]
    heights = rates(best)
    for number in range(ROUNDS):
        strides = rng.random((count, ASCENTS, TRIES, 1)) ** (number / 3)
        goals = blends(ASCENTS * TRIES).reshape(count, ASCENTS, TRIES, n)
        tries = best + strides * (goals - best)
        heights = np.concatenate([heights, rates(tries)], 2)
        pick = heights.argmax(2)[..., None]
        best = np.take_along_axis(np.concatenate([best, tries], 2), pick[..., None], 2)
        heights = np.take_along_axis(heights, pick, 2)
    points = np.vstack([best.reshape(-1, n), np.repeat(centred.vertices, n, 0)])
    facets = np.append(np.repeat(np.arange(count), ASCENTS), centred.corners)
    found = _proof_rates(frame, selector, points, centred.rows[facets])
    order = np.argsort(-found, kind="stable")
    worst = order[np.unique(facets[order], return_index=True)[1]]
    return found[worst], points[worst]


def _proof_rates(frame: Frame, selector: Selector, points: Array, normals: Array) -> Array:
    low = high = np.zeros((len(points), 0))
    if frame.m:
        commands = HeldCommands(frame, selector.law()).bounds(Interval(points.T[:, None].copy()))
        low, high = commands.lo[:, 0].T, commands.hi[:, 0].T
    return (worst_flows(frame, points, normals, low, high) * normals).sum(1)
