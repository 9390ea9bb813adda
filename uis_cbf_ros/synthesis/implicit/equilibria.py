"""A plant's equilibria: one of them, and the directions in which others lie."""

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.reach.response import frozen_states
from uis_cbf_ros.synthesis.estimates.flows import typical_speeds
from uis_cbf_ros.synthesis.implicit import settings

NEWTON_STEPS = 20


class Equilibria(NamedTuple):
    """All in scaled coordinates. The *free* states can be chosen; the others follow from them."""

    point: Array  # (n + m,)
    free: list[int]
    directions: Array  # (free, n + m), with the identity in the free states' columns
    jacobian: Array  # (n, n + m): the plant's Jacobian


def equilibria_through(frame: Frame, point: Array, free: list[int] | None = None) -> Equilibria:
    point = _snapped(frame, point)
    jacobian = _jacobian(frame, point)
    _, values, vectors = np.linalg.svd(jacobian / _sizes(jacobian))
    null = vectors[(values > settings.RANK_TOLERANCE).sum() :].T
    free = _free_states(frame, null) if free is None else free
    directions = (null @ np.linalg.pinv(null[free])).T.round(10) + 0.0
    return Equilibria(point, free, directions.reshape(len(free), len(point)), jacobian)


def bent_states(frame: Frame, family: Equilibria) -> list[int]:
    """The free states along which the linearised plant changes, such as a drone's heading."""
    curved = sorted(c for c in frame.problem.dynamics.jacobian.columns if c < len(family.point))
    rows = zip(family.free, family.directions, strict=True)
    return [i for i, row in rows if row[curved].any() and _changes_along(frame, family, row)]


def _changes_along(frame: Frame, family: Equilibria, direction: Array) -> bool:
    """A servo's model depends on its position by form, yet is the same wherever it rests."""
    points = family.point + np.outer([-0.9, -0.37, 0.23, 0.71], direction)
    tolerance = 1e-6 * _sizes(family.jacobian).clip(max=abs(family.jacobian).max())
    return any(
        (abs(_jacobian(frame, point) - family.jacobian) > tolerance).any() for point in points
    )


def postures(frame: Frame, family: Equilibria) -> list[int]:
    """The bent states in which some equilibria are harder to hold than others, such as a tilt."""
    return [i for i in bent_states(frame, family) if not is_alike(frame.problem)[i]]


def is_alike(problem: Problem) -> Array:
    """Marks the states that are taken to be as easy to hold at one value as at any other."""
    return problem.periodic | frozen_states(problem)


def in_one_posture(frame: Frame, family: Equilibria) -> Equilibria:
    kept = ~np.isin(family.free, postures(frame, family))
    return family._replace(
        free=np.array(family.free, int)[kept].tolist(), directions=family.directions[kept]
    )


def cells_of(frame: Frame, family: Equilibria) -> tuple[list[Equilibria], Array]:
    """Equilibria on a grid over the bent states, and a cell's half-width in each free state."""
    bent = bent_states(frame, family)
    if not bent:
        return [family], np.full(len(family.free), 2.0)
    counts, widths = _cell_counts(frame, family, bent), np.full(len(family.free), 2.0)
    widths[np.isin(family.free, bent)] = 1 / counts
    places = itertools.product(*((2 * np.arange(count) + 1) / count - 1 for count in counts))
    points = (_moved(frame, family, bent, np.array(place)) for place in places)
    return [equilibria_through(frame, p, family.free) for p in points if p is not None], widths


def _cell_counts(frame: Frame, family: Equilibria, bent: list[int]) -> Array:
    """Postures are cut most finely where the inputs' effect changes most, as with an elbow."""
    if len(postures(frame, family)) < 2:
        return np.full(len(bent), max(int(settings.MOST_CELLS ** (1 / len(bent)) + 1e-9), 1))
    changes, counts = np.zeros(len(bent)), np.ones(len(bent), int)
    for k, direction in enumerate(family.directions[np.isin(family.free, bent)]):
        points = family.point + np.outer(np.linspace(-0.8, 0.8, 5), direction)
        jacobians = np.array([_jacobian(frame, point) for point in points])
        change = abs(np.diff(jacobians, axis=0)).max(0) / _sizes(family.jacobian)
        changes[k] = change[:, frame.n :].max() + settings.STATES_MATTER * change.max()
    while True:
        finer = counts + (np.arange(len(bent)) == (changes / counts).argmax())
        if finer.prod() > settings.MOST_POSTURES:
            return counts
        counts = finer


@lru_cache(maxsize=4)
def horizon_of(frame: Frame) -> float:
    """Seconds: how long the slowest of the speed-like states takes to cross half its range."""
    problem = frame.problem
    drives = np.array([axis in problem.dynamics.columns for axis in range(frame.n)])
    speeds = typical_speeds(frame)[drives & ~problem.periodic & ~frozen_states(problem)]
    return max(1 / speeds.min(initial=np.inf), settings.SHORTEST_HORIZON * problem.timing.age)


def units_of(frame: Frame) -> Array:
    """Scaled distances that count as far: half the range, or the way covered in the horizon."""
    units = np.minimum(typical_speeds(frame) * horizon_of(frame), 1.0)
    return np.where(frozen_states(frame.problem) | (units < 1e-9), 1.0, units)


def _moved(frame: Frame, family: Equilibria, bent: list[int], place: Array) -> Array | None:
    """The equilibrium with the bent states at `place`, by Newton's method, if it is in bounds."""
    moves = (place - family.point[bent]) @ family.directions[np.isin(family.free, bent)]
    point, n = family.point + moves, frame.n  # from the old point an input may be saturated
    point[bent], others = place, np.setdiff1d(np.arange(len(point)), family.free)
    for _ in range(NEWTON_STEPS):
        jacobian = _jacobian(frame, point)
        errors = np.nan_to_num(frame.rate(point[:n], point[n:]), nan=1e9) / _sizes(jacobian)[:, 0]
        if abs(errors).max() < 1e-11:
            return point if abs(point).max() < 1 else None
        step = np.linalg.pinv((jacobian / _sizes(jacobian))[:, others], 1e-8) @ errors.clip(
            -1e9, 1e9
        )
        point[others] -= step / max(1, 2 * abs(step).max())
    return None


def _free_states(frame: Frame, null: Array) -> list[int]:
    """Frozen states first, then those that no rate depends on, then whichever moves most."""
    problem, free, rows = frame.problem, [], null[: frame.n].copy()
    unused = np.array([axis not in problem.dynamics.columns for axis in range(frame.n)])
    preference = 1 + 1e3 * unused + 1e6 * frozen_states(problem)
    while (lengths := np.linalg.norm(rows, axis=1)).max(initial=0) > 0.02:
        free.append(int((lengths * (lengths > 0.02) * preference).argmax()))
        unit = rows[free[-1]] / lengths[free[-1]]
        rows -= np.outer(rows @ unit, unit)
    return sorted(free)


def _snapped(frame: Frame, point: Array) -> Array:
    """What is all but zero becomes zero, since a plant that brakes must rest exactly."""
    zero = np.append(frame.states.scaled(np.zeros(frame.n)), frame.inputs.scaled(np.zeros(frame.m)))
    return np.where(abs(point - zero) < 1e-6, zero, point)


def _jacobian(frame: Frame, point: Array) -> Array:
    jacobian = frame.dynamics.jacobian(frame.variables(point[: frame.n], point[frame.n :]))
    return np.nan_to_num(jacobian[:, : len(point)]).clip(-1e12, 1e12)


def _sizes(jacobian: Array) -> Array:
    sizes = np.linalg.norm(jacobian, axis=1, keepdims=True)
    return np.where(sizes > 1e-9 * sizes.max(), sizes, 1e30)
