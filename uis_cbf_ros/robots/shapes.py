"""The solids of a link or an obstacle, and their cover."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.robots.cover import Cover, cover_mesh
from uis_cbf_ros.robots.meshes import read_triangles

Warn = Callable[[str], None]


class Sizes(NamedTuple):
    """What is usual for a kind of body. A mesh in millimetres is a thousand times too large."""

    hulls: int  # for each mesh
    usual: float  # metres
    most: float


LINK, OBSTACLE = Sizes(8, 3.0, 15.0), Sizes(48, 15.0, 200.0)
SMALLEST = 0.002  # metres; a smaller mesh was probably scaled twice


def pose_of(origin: Sequence[float], rpy: Sequence[float]) -> Array:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_euler("xyz", rpy).as_matrix(), origin
    return pose


def moved(cover: Cover, pose: Array) -> Cover:
    hulls = [
        np.column_stack([h[:, :3] @ pose[:3, :3].T + pose[:3, 3], h[:, 3]]) for h in cover.hulls
    ]
    return Cover(hulls, cover.excess)


def joined(covers: Sequence[Cover]) -> Cover:
    return Cover([h for cover in covers for h in cover.hulls], max(c.excess for c in covers))


def mesh_cover(path: Path, scale: Sequence[float], sizes: Sizes, warn: Warn) -> Cover:
    triangles = read_triangles(path) * np.array(scale)
    across = float((triangles.max((0, 1)) - triangles.min((0, 1))).max())
    found = f"the mesh {path} is {across:.3g} m across"
    remedy = "If it is in millimetres, give it a scale of 0.001."
    if across > sizes.most:
        raise InputError(f"{found}, and the limit is {sizes.most:g} m. {remedy}")
    if across > sizes.usual:
        warn(f"{found}. {remedy}")
    if across < SMALLEST:
        warn(f"{found}. If it is in metres already, remove its scale.")
    return cover_mesh(triangles, sizes.hulls)
