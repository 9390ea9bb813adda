"""Steady motions in a straight line, which stand in for equilibria if the domain may be left."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.estimates.clearance import clearance
from uis_cbf_ros.synthesis.estimates.flows import typical_speeds
from uis_cbf_ros.synthesis.laws import settings
from uis_cbf_ros.synthesis.laws.equilibria import find_equilibria

SLOWEST = 1e-6  # of a state's typical speed; any less is rest
STOPS = 64


def find_steady_motions(frame: Frame, rng: np.random.Generator) -> Array:
    """Rows [x, u] from which the plant moves out of its domain, clear of what is forbidden."""
    cyclic = cyclic_states(frame)
    if not (frame.problem.leave_domain and cyclic.any()):
        return np.zeros((0, frame.n + frame.m))
    moving = [
        point
        for point in find_equilibria(frame, rng, cyclic)
        if motion_direction(frame, point).any()
    ]
    clear = [
        point
        for point in moving
        if clearance(frame, steady_path(frame, point)).min() > settings.LEAST_CLEARANCE
    ]
    return np.reshape(clear, (-1, frame.n + frame.m))


def cyclic_states(frame: Frame) -> Array:
    """Marks the states that no rate depends on, such as a vehicle's position."""
    return np.array([axis not in frame.problem.dynamics.columns for axis in range(frame.n)])


def motion_direction(frame: Frame, point: Array) -> Array:
    """The unit direction of a steady motion [x, u]; zero for an equilibrium."""
    rate = frame.rate(point[: frame.n], point[frame.n :]) * cyclic_states(frame)
    moves = abs(rate / typical_speeds(frame)).max() > SLOWEST
    return rate / np.linalg.norm(rate) if moves else np.zeros(frame.n)


def steady_path(frame: Frame, point: Array) -> Array:
    """States along a steady motion, up to the domain's wall."""
    x, direction = point[: frame.n], motion_direction(frame, point)
    if not (moves := direction != 0).any():
        return x[None]
    length = ((np.sign(direction) - x)[moves] / direction[moves]).min()
    return x + np.linspace(0, length, STOPS)[:, None] * direction
