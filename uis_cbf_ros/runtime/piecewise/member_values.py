"""Every member's value at one state, quickly."""

from collections.abc import Sequence
from operator import mul

import numpy as np

from uis_cbf_ros.barrier.frame import GUARD
from uis_cbf_ros.barrier.piecewise.member import PiecewiseMember
from uis_cbf_ros.barrier.piecewise.mesh import SEAM, Mesh
from uis_cbf_ros.barrier.piecewise.polytope import Polytope
from uis_cbf_ros.model.arrays import Array

LONGEST_WALK = 4


class MemberValues:
    """The facets of all polytopes are stacked, so that they cost one product together."""

    def __init__(self, members: Sequence[PiecewiseMember]) -> None:
        shapes = [member.shape for member in members]
        self._meshes = [(i, MeshValue(s)) for i, s in enumerate(shapes) if isinstance(s, Mesh)]
        planes = [np.vstack([-s.normals.T, s.offsets]) for s in shapes if isinstance(s, Polytope)]
        self._planes = np.hstack(planes) if planes else None
        self._starts = np.cumsum([0, *(block.shape[1] for block in planes[:-1])])

    def __call__(self, x: list[float]) -> list[float]:
        values = []
        if self._planes is not None:
            room = np.dot([*x, 1.0], self._planes)
            values = (np.minimum.reduceat(room, self._starts) - GUARD).tolist()
        for index, mesh in self._meshes:
            values.insert(index, mesh(x) - GUARD)
        return values


class MeshValue:
    """Tries the last state's simplex first, since states come in a sequence, then walks."""

    def __init__(self, mesh: Mesh) -> None:
        self._forms, self._buckets, self._floor = mesh.forms, mesh.buckets, mesh.floor
        self._neighbours = _neighbours(mesh.simplices)
        self._enter(0)

    def __call__(self, x: list[float]) -> float:
        lifted = [*x, 1.0]
        for _ in range(LONGEST_WALK):
            for corner, weight in enumerate(self._weights):
                if not sum(map(mul, weight, lifted)) > SEAM:
                    self._enter(self._neighbours.item(self._simplex, corner))
                    break
            else:
                return sum(map(mul, self._piece, lifted))
        return self._search(x, lifted)

    def _enter(self, simplex: int) -> None:
        self._simplex = simplex
        *self._weights, self._piece = self._forms[simplex].tolist()

    def _search(self, x: list[float], lifted: list[float]) -> float:
        simplices, corners = self._buckets.boxes(self._buckets.find(x)), len(lifted)
        forms = self._forms.take(simplices, 0)
        numbers, value = forms.reshape(-1, corners).dot(lifted).tolist(), self._floor
        for last in range(corners, len(numbers), corners + 1):
            if numbers[last] > value and min(numbers[last - corners : last]) >= -SEAM:
                value = numbers[last]
                self._enter(simplices.item(last // (corners + 1)))
        return value


def _neighbours(simplices: Array) -> Array:
    """For each corner, the simplex across the opposite face, or its own if there is none."""
    count, corners = simplices.shape
    faces = np.stack([np.delete(simplices, corner, 1) for corner in range(corners)], 1)
    faces = np.sort(faces.reshape(-1, corners - 1))
    order = np.lexsort(faces.T)
    shared = (faces[order[1:]] == faces[order[:-1]]).all(1)
    first, second, across = order[:-1][shared], order[1:][shared], np.arange(count * corners)
    across[first], across[second] = second, first
    return (across // corners).reshape(count, corners)
