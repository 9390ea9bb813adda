"""The same barrier, written with more pieces."""

from dataclasses import replace

import numpy as np

from uis_cbf_ros import Certificate
from uis_cbf_ros.barrier.piecewise.mesh import Mesh
from uis_cbf_ros.barrier.piecewise.polytope import Polytope
from uis_cbf_ros.synthesis.simplicial.partition import Partition


def multiplied(certificate: Certificate, factor: int) -> Certificate:
    def finer(shape: Mesh | Polytope) -> Mesh | Polytope:
        return _bisected(shape, factor) if isinstance(shape, Mesh) else _bevelled(shape, factor)

    return Certificate([replace(each, shape=finer(each.shape)) for each in certificate.members])


def _bisected(mesh: Mesh, factor: int) -> Mesh:
    partition = Partition(mesh.vertices, mesh.simplices)
    while (missing := factor * len(mesh) - len(partition.simplices)) > 0:
        cells = np.random.default_rng(0).permutation(len(partition.simplices))
        partition = partition.bisect(cells[: 1 + missing // 4])[0]
    return partition.mesh(mesh.values(partition.vertices))


def _bevelled(polytope: Polytope, factor: int) -> Polytope:
    """Adds planes that touch it at its vertices, so they are as near to the edge as its facets."""
    random, count = np.random.default_rng(0), (factor - 1) * len(polytope)
    facets = random.choice(polytope.corners, count)
    weights = random.dirichlet(np.ones(facets.shape[1]), count)
    planes = np.column_stack([polytope.normals, polytope.offsets])
    blends = np.einsum("pf,pfk->pk", weights, planes[facets])
    planes = np.vstack([planes, blends / np.linalg.norm(blends[:, :-1], axis=1, keepdims=True)])
    return Polytope(planes[:, :-1].copy(), planes[:, -1].copy(), polytope.corners)
