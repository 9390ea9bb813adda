"""The same meshes, written with more pieces."""

from dataclasses import replace

import numpy as np

from uis_cbf_ros import Certificate
from uis_cbf_ros.core.piecewise.mesh import Mesh
from uis_cbf_ros.synthesis.simplicial.partition import Partition


def multiplied(certificate: Certificate, factor: int) -> Certificate:
    return Certificate([replace(m, shape=_bisected(m.shape, factor)) for m in certificate.members])


def _bisected(mesh: Mesh, factor: int) -> Mesh:
    partition = Partition(mesh.vertices, mesh.simplices)
    while (missing := factor * len(mesh) - len(partition.simplices)) > 0:
        cells = np.random.default_rng(0).permutation(len(partition.simplices))
        partition = partition.bisect(cells[: 1 + missing // 4])[0]
    return partition.mesh(mesh.values(partition.vertices))
