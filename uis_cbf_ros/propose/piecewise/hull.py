"""Where a mesh or a polytope lies, in plain floating point."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.mesh import Mesh
from uis_cbf_ros.core.piecewise.polytope import Polytope


def hull_points(shape: Mesh | Polytope) -> Array:
    """Scaled states whose convex hull holds the set."""
    if isinstance(shape, Mesh):
        touched = shape.simplices[(shape.heights[shape.simplices] > 0).any(1)]
        return shape.vertices[np.unique(touched)]
    inverses = np.linalg.pinv(shape.normals[shape.corners])
    return np.einsum("vij,vj->vi", inverses, shape.offsets[shape.corners])
