"""How high h may be at a partition's vertices, if the set is to avoid what is forbidden."""

import itertools

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.estimates.clearance import clearance
from uis_cbf_ros.synthesis.simplicial.partition import Partition


def clearance_caps(frame: Frame, partition: Partition) -> Array:
    """The clearance, lowered where it is small and convex, as its interpolant would exceed it."""
    weights, caps = probe_weights(frame.n), clearance(frame, partition.vertices)
    probed = clearance(frame, weights @ partition.points)
    is_near = probed < partition.diameters[:, None]
    excess = (caps[partition.simplices] @ weights.T - probed) * is_near
    lowered = np.zeros(len(caps))
    np.maximum.at(lowered, partition.simplices, 1.5 * excess.max(1, keepdims=True))
    return caps - lowered


def probe_weights(n: int) -> Array:
    """Barycentric weights of a simplex's vertices, edge midpoints and centre."""
    pairs = itertools.combinations_with_replacement(np.eye(n + 1), 2)
    return np.array([*(np.add(*pair) / 2 for pair in pairs), np.full(n + 1, 1 / (n + 1))])
