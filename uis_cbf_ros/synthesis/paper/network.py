"""The ReLU surrogate of the closed loop, and its regions as cells."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.synthesis.paper import settings
from uis_cbf_ros.synthesis.simplicial.partition import Partition

TOLERANCES = (0.0, *(1e-4 * 1.5 ** np.arange(24)))


class Network(NamedTuple):
    """f(x) = affine @ [x, 1] + outer @ relu(planes @ [x, 1]), in scaled coordinates."""

    planes: Array  # (neurons, n + 1)
    outer: Array  # (n, neurons)
    affine: Array  # (n, n + 1)

    def __call__(self, x: Array) -> Array:
        bends = np.maximum(_apply(self.planes, x), 0) @ self.outer.T
        return _apply(self.affine, x) + bends


def cut_into_regions(partition: Partition, network: Network, most_cells: int) -> Partition:
    """Cut along each neuron's plane, so that the network is affine on every cell.

    If that takes more than `most_cells`, the edges on which it bends least stay whole.
    """
    speed = np.linalg.norm(network(partition.vertices), axis=1).mean()
    strengths = np.linalg.norm(network.outer, axis=0)
    neurons = np.argsort(-strengths, kind="stable")
    for tolerance in TOLERANCES:
        cut = partition
        for neuron in neurons:
            cut = _cut(cut, strengths[neuron] * network.planes[neuron], (tolerance + 1e-9) * speed)
            if len(cut.simplices) > most_cells:
                break
        else:
            return cut
    return partition


def _cut(partition: Partition, plane: Array, tolerance: float) -> Partition:
    """Split the edges on which relu(plane @ [x, 1]) is more than `tolerance` off its chord."""
    start, end = _apply(plane[None], partition.vertices)[partition.edges.T, 0]
    crossing = np.flatnonzero(start * end < 0)
    shares = start[crossing] / (start - end)[crossing]
    bends = abs(end[crossing]) * shares
    chosen = (bends > tolerance) & (abs(shares - 0.5) < 0.5 - settings.NEAREST_CUT)
    edges, shares = crossing[chosen], shares[chosen]
    while len(edges):
        cut = partition.split(edges, shares)[0]
        thin = abs(cut.slopes).max((1, 2)) * np.ptp(cut.points, axis=1).max(1) > settings.THINNEST
        new = cut.simplices[thin].max(1) - len(partition.vertices)
        if not (new >= 0).any():
            return cut
        edges, shares = np.delete(edges, new[new >= 0]), np.delete(shares, new[new >= 0])
    return partition


def _apply(rows: Array, x: Array) -> Array:
    return x @ rows[:, :-1].T + rows[:, -1]
