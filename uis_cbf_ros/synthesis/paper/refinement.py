"""Refines the cells with slack."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.synthesis.paper import settings
from uis_cbf_ros.synthesis.paper.slack_lp import Candidate
from uis_cbf_ros.synthesis.simplicial.partition import Partition


def cells_to_refine(partition: Partition, candidate: Candidate) -> Array:
    """The coarse cells with slack that border on the set or, if it is empty, have strained rows.

    A cell far outside the set keeps its interior slack however fine it is.
    """
    crossed = candidate.mesh.crossed
    cells = crossed if len(crossed) else np.flatnonzero(candidate.strained)
    cells = cells[partition.diameters[cells] > settings.FINEST]
    return cells if len(cells) > settings.FEW_COARSE * len(crossed) else cells[:0]


def refine(partition: Partition, cells: Array, most_cells: int) -> tuple[Partition, Array] | None:
    """Halve these cells and their neighbours along each axis, as far as `most_cells` allows.

    Also returns each new cell's parent. None if there is no budget for even one halving.
    """
    wanted = np.isin(np.arange(len(partition.simplices)), cells)
    parents = np.arange(len(wanted))
    for _ in range(partition.vertices.shape[1]):
        simplices, coarse = partition.simplices, partition.diameters > settings.FINEST
        touched = np.isin(simplices, simplices[wanted[parents] & coarse]).any(1) & coarse
        if not 0 < touched.sum() <= most_cells - len(simplices):
            break
        finer, origins = partition.bisect(np.flatnonzero(touched))
        if len(origins) > most_cells:
            break
        partition, parents = finer, parents[origins]
    return (partition, parents) if len(parents) > len(wanted) else None
