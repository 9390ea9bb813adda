"""The neasetpoints of a small polytope {x: normals @ x <= offsets} that holds the origin."""

from operator import mul

import numpy as np

from uis_cbf_ros.core.arrays import Array

_ROUNDING = 1e-14


def project(targets: Array, normals: Array, offsets: Array) -> Array:
    """(N, m) -> (N, m), up to rounding. The normals have unit length."""
    # Most targets are past one row only, and need no search.
    excess = targets @ normals.T - offsets
    nearest = targets - excess.max(axis=1, keepdims=True).clip(0) * normals[excess.argmax(axis=1)]
    lost_digits = excess.max(axis=1) > 1
    pending = np.flatnonzero((nearest @ normals.T > offsets + _ROUNDING).any(axis=1) | lost_digits)
    while len(pending):
        point, active = _search(targets[pending[0]], normals, offsets)
        nearest[pending[0]], pending = point, pending[1:]
        if len(pending):
            # Many targets share their nearest face, so try the one just found on all the rest.
            points, multipliers = _onto_face(targets[pending], normals[active], offsets[active])
            feasible = points @ normals.T <= offsets + _ROUNDING * np.abs(points) @ np.abs(
                normals.T
            )
            solved = feasible.all(axis=1) & (multipliers >= 0).all(axis=1)
            nearest[pending[solved]], pending = points[solved], pending[~solved]
    return nearest


def onto_row(
    target: list[float], low: list[float], high: list[float], row: list[float], limit: float
) -> list[float] | None:
    """The neasetpoint of a box with row @ u <= limit, which the clipped target must break.

    The target slides against the row and is clipped. Its path bends only where it meets a bound.
    """
    bends = [
        (t - end) / a
        for t, a, *ends in zip(target, row, low, high, strict=True)
        if a
        for end in ends
    ]
    last, last_excess = target, 0.0
    for slide in [0.0, *sorted(bend for bend in bends if bend > 0)]:
        slid = [t - slide * a for t, a in zip(target, row, strict=True)]
        point = list(map(min, map(max, slid, low), high))
        excess = sum(map(mul, row, point)) - limit
        if excess <= 0:
            share = excess / (excess - last_excess)
            between = [p + share * (q - p) for p, q in zip(point, last, strict=True)]
            return list(map(min, map(max, between, low), high))
        last, last_excess = point, excess
    return None


def _search(target: Array, normals: Array, offsets: Array) -> tuple[Array, list[int]]:
    """The primal active-set method. Every iterate is feasible, so it may stop at any step."""
    point = np.zeros_like(target)
    active: list[int] = []
    for _ in range(10 * len(offsets)):
        goal, multipliers = _onto_face(target, normals[active], offsets[active])
        excess = normals @ goal - offsets
        # A row that the active ones imply can seem to block only through rounding.
        novelty, _ = _onto_face(normals, normals[active], np.zeros(len(active)))
        blocking = (excess > 0) & (np.abs(novelty).max(axis=1) > 100 * _ROUNDING)
        if blocking.any():
            room = np.maximum(offsets - normals @ point, 0)[blocking]
            shares = room / (room + excess[blocking])
            point = point + shares.min() * (goal - point)
            active.append(int(np.flatnonzero(blocking)[shares.argmin()]))
        elif (multipliers >= 0).all():
            return goal, active
        else:
            point = goal
            del active[multipliers.argmin()]
    return point, active


def _onto_face(targets: Array, normals: Array, offsets: Array) -> tuple[Array, Array]:
    """The neasetpoints at which the given rows hold with equality, and their multipliers."""
    if not len(offsets):
        return targets, targets[..., :0]
    # An orthonormal basis, since inputs of very different sizes make the rows nearly parallel.
    basis, triangle = np.linalg.qr(normals.T)
    heights = np.linalg.solve(triangle.T, offsets)
    excess = targets @ basis - heights
    points = targets - excess @ basis.T
    points -= (points @ basis - heights) @ basis.T  # what cancellation left of a far target
    return points, np.linalg.solve(triangle, excess.T).T
