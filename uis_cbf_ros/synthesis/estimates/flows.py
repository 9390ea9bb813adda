"""The plant's flow in plain floating point, as synthesis estimates it."""

from functools import lru_cache

import numpy as np

from uis_cbf_ros.core.arrays import Array, corners
from uis_cbf_ros.core.problem.frame import Frame

MOST_DISTURBANCE_CORNERS = 8


def disturbance_corners(frame: Frame) -> Array:
    """Corners of the disturbance box; a fixed choice of them if there are many."""
    if 2**frame.d <= MOST_DISTURBANCE_CORNERS:
        return corners(np.tile([-1.0, 1.0], (frame.d, 1)))
    half = np.random.default_rng(0).choice([-1.0, 1.0], (MOST_DISTURBANCE_CORNERS // 2, frame.d))
    return np.vstack([half, -half])


def input_gains(frame: Frame, x: Array) -> Array:
    """(..., n, m): what each input adds to the rate."""
    pushed = frame.rate(x[..., None, :], np.eye(frame.m)) - frame.rate(x)[..., None, :]
    return np.nan_to_num(np.swapaxes(pushed, -1, -2))


def worst_flows(frame: Frame, x: Array, outward: Array, low: Array, high: Array) -> Array:
    """The rates most along `outward`, for commands between low and high and any disturbance."""
    middle = frame.variables(x, (low + high) / 2)
    if not frame.m + frame.d:
        return np.nan_to_num(frame.dynamics(middle))
    jacobian = frame.dynamics.jacobian(middle)[..., frame.n :]
    push = np.einsum("...i,...ik->...k", outward, jacobian) > 0
    u, w = np.where(push[..., : frame.m], high, low), np.where(push[..., frame.m :], 1.0, -1.0)
    return np.nan_to_num(frame.rate(x, u, w))


def travel_per_command(frame: Frame) -> float:
    """How far the state typically moves in one period plus delay, in a domain of width 2."""
    return frame.problem.timing.age * float(np.linalg.norm(typical_speeds(frame)))


def outruns_commands(frame: Frame) -> bool:
    """Whether even the slowest state typically crosses its range in one period plus delay."""
    return bool(frame.problem.timing.age * typical_speeds(frame).min() > 2)


@lru_cache(maxsize=4)
def typical_speeds(frame: Frame) -> Array:
    """(n,): the root mean square of each rate, over the domain and the extreme inputs."""
    rng = np.random.default_rng(0)
    x, u = rng.uniform(-1, 1, (1024, frame.n)), rng.choice([-1.0, 1.0], (1024, frame.m))
    squares = np.nan_to_num(frame.rate(x, u)) ** 2
    return np.sqrt(np.minimum(squares, np.quantile(squares, 0.95, axis=0)).mean(0)) + 1e-12
