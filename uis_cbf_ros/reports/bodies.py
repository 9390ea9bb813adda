"""Where an arm's hulls are, and which two bodies are nearest: for pictures, never for proofs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.bodies import WORKSPACE, Bodies
from uis_cbf_ros.propose.arm.search import Planes

_ROUND = 0.005  # metres; a smaller radius is not drawn


class Nearest(NamedTuple):
    bodies: tuple[int, int]
    gap: float  # between their covers, in metres; negative for an overlap
    ends: Array  # (2, 3): a point on each, in the root link's frame


class Scenery:
    """`surfaces` has each body's triangles (k, 3, 3) in its own frame. A workspace has none."""

    def __init__(self, bodies: Bodies, joints: int) -> None:
        self.bodies, self._planes = bodies, Planes(bodies, joints)
        self.surfaces, self.workspace = list[Array](), np.zeros((0, 2, 3))  # its edges
        for name, (_, first, end) in zip(bodies.names, bodies.parts, strict=True):
            hulls = np.split(bodies.vertices, bodies.hulls[1:-1])[first:end]
            is_workspace = name == WORKSPACE and [len(hull) for hull in hulls] == [8] * 6
            if is_workspace:
                self.workspace = _edges(np.array(hulls)[:, :, :3])
            self.surfaces.append(
                np.vstack([_surface(h)[: 0 if is_workspace else None] for h in hulls])
            )

    def poses(self, positions: ArrayLike) -> Array:
        """(bodies, 3, 4): [rotation | origin] in the root link's frame."""
        return self._planes.frames(np.asarray(positions, float))[self.bodies.parts[:, 0]]

    def nearest(self, positions: ArrayLike) -> Nearest:
        box, within = np.outer(np.asarray(positions, float), [1, 1]), 0.01
        while not len((near := self._planes.survey(box, within)[0]).gaps):
            within *= 2
        k = near.gaps.argmin()
        a, b = self.bodies.pairs[near.pairs[k]].tolist()
        ends = near.points[k] - np.outer([near.gaps[k], 0], near.normals[k])
        return Nearest((a, b), float(near.gaps[k]), ends)


def _surface(hull: Array) -> Array:
    points = hull[:, :3]
    if hull[:, 3].max() > _ROUND or len(hull) < 4:
        heights, angles = np.linspace(-1, 1, 80), np.arange(80) * np.pi * (3 - 5**0.5)
        rings = np.sqrt(1 - heights**2)
        ball = np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights])
        points = (points[:, None] + (hull[:, 3, None, None] + 1e-4) * ball).reshape(-1, 3)
    found = ConvexHull(points, qhull_options="QJ")
    faces = points[found.simplices]
    normals = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
    is_inward = (normals * found.equations[:, :3]).sum(1) < 0
    return np.where(is_inward[:, None, None], faces[:, ::-1], faces)


def _edges(slabs: Array) -> Array:
    """Of the box that is left between three pairs of slabs."""
    centres = slabs.mean(1)
    middle, axes = centres.mean(0), centres[1::2] - centres[::2]
    axes /= np.linalg.norm(axes, axis=1)[:, None]
    halves = np.einsum("kvi,ki->kv", slabs[1::2] - middle, axes).min(1)
    corners = middle + (2 * np.array(list(np.ndindex(2, 2, 2))) - 1) * halves @ axes
    return corners[[(i, i | bit) for i in range(8) for bit in (1, 2, 4) if not i & bit]]
