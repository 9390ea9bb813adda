"""The partitions that the surrogate's regions are cut from: a grid, or a fan along the flow."""

import math

import numpy as np
from scipy.linalg import solve_continuous_lyapunov
from scipy.spatial import ConvexHull

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.laws.regulator import Regulator
from uis_cbf_ros.synthesis.paper import settings
from uis_cbf_ros.synthesis.paper.paths import stays_safe
from uis_cbf_ros.synthesis.simplicial.partition import Partition


def grid(n: int, most_cells: int) -> Partition | None:
    """An even partition of the whole domain, unless the coarsest one has too many cells."""
    per_axis = int((most_cells / math.factorial(n)) ** (1 / n) + 1e-9)
    return Partition.of_cube(n, per_axis) if per_axis >= 2 else None


def fan(
    frame: Frame, regulator: Regulator, kept: Array, cells: int, rng: np.random.Generator
) -> Partition:
    """Cones from the equilibrium out to where the law stops keeping simulated states safe.

    The rays are even in coordinates where the linearised flow crosses spheres inward. A grid
    would need far more cells before any set made of them is invariant.
    """
    directions, faces = _sphere(frame.n, cells, rng)
    rays = directions @ _ellipsoid(frame, regulator, kept).T
    anchor = regulator.anchor
    rays *= ((1 - np.sign(rays) * anchor) / abs(rays)).min(1, keepdims=True)
    reach = np.full((len(rays), 1), 0.5)
    for halving in range(2, settings.HALVINGS + 1):
        safe = stays_safe(frame, regulator, anchor + reach * rays)
        reach += np.where(safe[:, None], 1, -1) * 0.5**halving
    simplices = np.column_stack([np.zeros(len(faces), int), faces + 1])
    return Partition(np.vstack([anchor, anchor + reach * rays]), simplices)


def _ellipsoid(frame: Frame, regulator: Regulator, kept: Array) -> Array:
    """L, where L L^T = integral of exp(-2 d t) x(t) x(t)^T along linearised paths from `kept`."""
    law, anchor, identity = regulator.law, regulator.anchor, np.eye(frame.n)
    nudged = anchor + 1e-6 * np.vstack([identity, -identity])
    ahead, behind = np.split(frame.rate(nudged, law(nudged)), 2)
    closed_loop = (ahead - behind).T / 2e-6 - settings.DISCOUNT * regulator.slowest * identity
    spread = (kept - anchor).T @ (kept - anchor) + 0.1 * identity
    return np.linalg.cholesky(solve_continuous_lyapunov(closed_loop, -spread))


def _sphere(n: int, faces: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Evenly spread unit vectors, and at least that many simplices that join them."""
    count = 2 * n + 2
    while len(ConvexHull(_unit(rng.normal(size=(count, n)))).simplices) < faces:
        count += 1 + count // 8
    points = _unit(rng.normal(size=(count, n)))
    spacing = count ** (-1 / (n - 1))
    for step in range(settings.SPREADINGS):
        repulsion = (2 - 2 * points @ points.T + 1e-9) ** -4.0
        np.fill_diagonal(repulsion, 0)
        push = -repulsion @ points
        push -= points * (push * points).sum(1, keepdims=True)
        points = _unit(points + spacing * (1 - step / settings.SPREADINGS) * _unit(push))
    return points, ConvexHull(points).simplices.astype(int)


def _unit(rows: Array) -> Array:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
