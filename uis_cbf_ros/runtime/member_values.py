"""Every member's value at one state, quickly."""

from collections.abc import Sequence

import numpy as np

from ..barrier.frame import GUARD
from ..barrier.member import Member
from ..barrier.mesh import Mesh
from ..barrier.polytope import Polytope


class MemberValues:
    """The facets of all polytopes are stacked, so that they cost one product together."""

    def __init__(self, members: Sequence[Member]) -> None:
        shapes = [member.shape for member in members]
        self._meshes = [(i, shape) for i, shape in enumerate(shapes) if isinstance(shape, Mesh)]
        planes = [np.vstack([-s.normals.T, s.offsets]) for s in shapes if isinstance(s, Polytope)]
        self._planes = np.hstack(planes) if planes else None
        self._starts = np.cumsum([0, *(block.shape[1] for block in planes[:-1])])
        for _, mesh in self._meshes:
            mesh.at([0.0] * members[0].frame.n)  # builds its index now, not in the first step

    def __call__(self, x: list[float]) -> list[float]:
        values = []
        if self._planes is not None:
            room = np.dot([*x, 1.0], self._planes)
            values = (np.minimum.reduceat(room, self._starts) - GUARD).tolist()
        for index, mesh in self._meshes:
            values.insert(index, mesh.at(x) - GUARD)
        return values
