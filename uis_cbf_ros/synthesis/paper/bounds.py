"""Where the LP must make h negative, and where it should make h positive."""

import itertools

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.linear import faces_of, group_rows
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.estimates.clearance import clearance, depths
from uis_cbf_ros.synthesis.paper import settings
from uis_cbf_ros.synthesis.simplicial.partition import Partition


def ceilings(frame: Frame, partition: Partition) -> Array:
    """Upper bounds on the heights: negative on the boundary and in forbidden regions."""
    shares = _probes(frame.n)
    clear, probed = (
        clearance(frame, partition.vertices),
        clearance(frame, shares @ partition.points),
    )
    # Where the clearance is convex, its interpolant would let the set bulge into the region.
    bulge = (clear[partition.simplices] @ shares.T - probed) * (
        probed < partition.diameters[:, None]
    )
    lowered = np.zeros(len(clear))
    np.maximum.at(lowered, partition.simplices, 1.5 * bulge.max(1, keepdims=True))
    clear = np.minimum(clear - lowered, 1.0)
    boundary = _boundary(partition, frame.problem.leave_domain)
    clear[boundary] = np.minimum(clear[boundary], 0.0)
    return clear - settings.OUTSIDE


def initial_vertices(frame: Frame, partition: Partition) -> Array:
    """The vertices of the cells that seem to meet an initial region."""
    probes = _probes(frame.n) @ partition.points
    meets = np.zeros(len(probes), bool)
    for region in frame.initial:
        meets |= depths(region, probes).min(2).max(1) > -0.1 * partition.diameters
    return np.unique(partition.simplices[meets])


def _boundary(partition: Partition, open_walls: bool) -> Array:
    """The vertices of faces with one cell only, but for walls that the state may leave through."""
    faces = faces_of(np.sort(partition.simplices, 1))
    labels = group_rows(faces)
    outer = faces[np.bincount(labels)[labels] == 1]
    in_wall = (abs(partition.vertices[outer].sum(1)) == outer.shape[1]).any(1)
    return np.unique(outer[~(in_wall & open_walls)])


def _probes(n: int) -> Array:
    """Barycentric weights of a simplex's vertices, edge midpoints and centre."""
    pairs = itertools.combinations_with_replacement(np.eye(n + 1), 2)
    return np.array([*(np.add(*pair) / 2 for pair in pairs), np.full(n + 1, 1 / (n + 1))])
