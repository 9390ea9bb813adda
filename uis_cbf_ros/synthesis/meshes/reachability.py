"""Value iteration on a grid, which shows roughly where the largest safe set lies.

V(x) is the least clearance along the path from x. Nothing here is trusted: it shapes a backup law
and guides the mesh.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, sparse

from uis_cbf_ros.core.arrays import Array, corners
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.estimates.clearance import clearance
from uis_cbf_ros.synthesis.estimates.flows import disturbance_corners, typical_speeds
from uis_cbf_ros.synthesis.meshes import settings


class Grid:
    def __init__(self, n: int, nodes: int) -> None:
        self.shape, self.cell = (nodes,) * n, 2 / (nodes - 1)
        self.points = np.indices(self.shape).reshape(n, -1).T * self.cell - 1
        self._corners = corners(np.tile([0, 1], (n, 1))).astype(int)
        self._strides = nodes ** np.arange(n)[::-1]

    def sampler(self, x: Array) -> sparse.csr_matrix:
        """The matrix that interpolates values at the nodes to these points."""
        place = (x.clip(-1, 1) + 1) / self.cell
        first = np.minimum(place.astype(int), self.shape[0] - 2)
        weights = np.ones((len(x), len(self._corners)), np.float32)
        for share, upper in zip((place - first).T, self._corners.T, strict=True):
            weights *= np.column_stack([1 - share, share])[:, upper]
        columns = (first @ self._strides)[:, None] + self._corners @ self._strides
        starts = np.arange(len(x) + 1) * len(self._corners)
        size = len(x), len(self.points)
        return sparse.csr_matrix((weights.ravel(), columns.ravel(), starts), size)

    def mean(self, values: Array) -> float:
        """Over the cube, by the trapezoidal rule."""
        weights = np.where(abs(self.points) > 1 - self.cell / 2, 0.5, 1.0).prod(1)
        return float(weights @ values / weights.sum())

    def gradient(self, values: Array) -> Array:
        shaped = values.reshape(self.shape)
        partials = [np.gradient(shaped, self.cell, axis=axis) for axis in range(len(self.shape))]
        return np.stack(partials, -1).reshape(self.points.shape)


def safety_values(
    frame: Frame,
    grid: Grid,
    choices: Sequence[Sequence[Array]],
    deadline: Deadline,
    angle: float = 0.0,
    ceiling: Array | float = settings.VALUE_CLIP,
) -> Array:
    """V at the nodes, when we pick one of `choices` and an opponent one of its commands.

    Invariance does not depend on how fast a path is run, so every step has the same length.
    The opponent may also turn each step aside by `angle` radians.
    """
    moves = [(u, w) for choice in choices for u in choice for w in disturbance_corners(frame)]
    ends = np.vstack(
        [step_along(frame, grid.points, u, w, settings.STRIDE * grid.cell) for u, w in moves]
    )
    sampler, beyond = grid.sampler(ends), (abs(ends).max(1) - 1).clip(0).astype(np.float32)
    limit = np.minimum(clearance(frame, grid.points), ceiling).astype(np.float32)
    left = np.flatnonzero(beyond * frame.problem.leave_domain)
    on_leaving = sampler[left] @ limit
    values = limit
    for _ in range(int(settings.LONGEST_PATH / (settings.STRIDE * grid.cell))):
        deadline.check()
        ahead = sampler @ _eroded(grid, values, angle * settings.STRIDE) - beyond
        ahead[left] = on_leaving
        best = ahead.reshape(len(choices), -1, len(values)).min(1).max(0)
        values, before = np.minimum(limit, best).clip(-settings.VALUE_CLIP), values
        if (before - values).max() < 1e-3 * grid.cell:
            break
    return _like_a_distance(grid, values.astype(float))


def _eroded(grid: Grid, values: Array, cells: float) -> Array:
    """The least value within that fraction of a cell."""
    if not cells:
        return values
    least = ndimage.minimum_filter(values.reshape(grid.shape), 3, mode="nearest").ravel()
    return values + np.float32(cells) * (least - values)


def _like_a_distance(grid: Grid, values: Array) -> Array:
    """V jumps where paths part, and is flat where it is clipped. Laws and LPs need a slope."""
    safe = (values > 0).reshape(grid.shape)
    if safe.all() or not safe.any():
        return values
    cells = ndimage.distance_transform_edt(safe) + ndimage.distance_transform_edt(~safe)
    distance = (cells.ravel() - 0.5) * grid.cell
    size = abs(values).clip(distance - 1.5 * grid.cell, distance * settings.STEEPEST_VALUE)
    return np.where(safe.ravel(), size, -size)


def uncontrolled_values(frame: Frame, grid: Grid, deadline: Deadline, angle: float) -> Array:
    """V for a plant without inputs, less the equilibria that the boundary would have to cross.

    The flow cannot point strictly inward at rest, so a connected set of equilibria is either
    wholly inside a member or wholly outside.
    """
    no_choice = [[np.zeros(0)]]
    values = safety_values(frame, grid, no_choice, deadline, angle)
    partials = np.nan_to_num(frame.dynamics.jacobian(frame.variables(grid.points))[..., : frame.n])
    rates = np.nan_to_num(frame.rate(grid.points))[..., None]
    steps = np.linalg.pinv(partials, 1e-3) @ rates
    miss = abs(rates - partials @ steps).max((1, 2))
    resting = (abs(steps).max((1, 2)) <= grid.cell) & (miss <= 1e-3 * abs(partials).max((1, 2)))
    groups = ndimage.label(resting.reshape(grid.shape), np.ones((3,) * frame.n))[0]
    doomed = np.isin(groups, groups.ravel()[resting & (values <= 0)])
    if not (doomed.ravel() & (values > 0)).any():
        return values
    distance = (ndimage.distance_transform_edt(~doomed).ravel() - 0.5) * grid.cell
    return safety_values(
        frame, grid, no_choice, deadline, angle, np.minimum(distance, settings.VALUE_CLIP)
    )


def step_along(frame: Frame, x: Array, u: Array, w: Array | None, length: float) -> Array:
    """Follow the flow for that distance, or less where it is near rest."""
    crawl = 0.05 * float(np.linalg.norm(typical_speeds(frame)))

    def heading(y: Array) -> Array:
        rate = np.nan_to_num(frame.rate(y.clip(-1, 1), u, w), posinf=1e100, neginf=-1e100)
        return rate / np.sqrt((rate**2).sum(1, keepdims=True) + crawl**2)

    for _ in range(2):
        x = x + length / 2 * heading(x + length / 4 * heading(x))
    return x
