"""Every member's value at one state, quickly."""

from collections.abc import Sequence
from operator import mul

import numpy as np

from ..barrier.frame import GUARD
from ..barrier.member import Member
from ..barrier.mesh import SEAM, Mesh
from ..barrier.polytope import Polytope


class MemberValues:
    """The facets of all polytopes are stacked, so that they cost one product together."""

    def __init__(self, members: Sequence[Member]) -> None:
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
    """Tries the last state's simplex first, since states come in a sequence."""

    def __init__(self, mesh: Mesh) -> None:
        self._forms, self._buckets, self._floor = mesh.forms, mesh.buckets, mesh.floor
        *self._weights, self._piece = self._forms[0].tolist()

    def __call__(self, x: list[float]) -> float:
        lifted = [*x, 1.0]
        for weight in self._weights:
            if not sum(map(mul, weight, lifted)) > SEAM:
                return self._search(x, lifted)
        return sum(map(mul, self._piece, lifted))

    def _search(self, x: list[float], lifted: list[float]) -> float:
        forms, corners = (
            self._forms.take(self._buckets.boxes(self._buckets.find(x)), 0),
            len(lifted),
        )
        numbers, value = forms.reshape(-1, corners).dot(lifted).tolist(), self._floor
        for last in range(corners, len(numbers), corners + 1):
            if numbers[last] > value and min(numbers[last - corners : last]) >= -SEAM:
                value = numbers[last]
                *self._weights, self._piece = forms[last // (corners + 1)].tolist()
        return value
