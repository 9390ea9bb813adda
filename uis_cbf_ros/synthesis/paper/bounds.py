"""Where the LP must make h negative, and where it should make h positive."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.linear import faces_of, group_rows
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.estimates.clearance import depths
from uis_cbf_ros.synthesis.paper import settings
from uis_cbf_ros.synthesis.simplicial.heights import clearance_caps, probe_weights
from uis_cbf_ros.synthesis.simplicial.partition import Partition


def ceilings(frame: Frame, partition: Partition) -> Array:
    """Upper bounds on the heights: negative on the boundary and in forbidden regions."""
    clear = np.minimum(clearance_caps(frame, partition), 1.0)
    boundary = _boundary(partition, frame.problem.leave_domain)
    clear[boundary] = np.minimum(clear[boundary], 0.0)
    return clear - settings.OUTSIDE


def initial_vertices(frame: Frame, partition: Partition) -> Array:
    """The vertices of the cells that seem to meet an initial region."""
    probes = probe_weights(frame.n) @ partition.points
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
