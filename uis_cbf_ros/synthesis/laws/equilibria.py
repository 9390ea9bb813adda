"""Finds states at which the plant can rest, with the inputs that hold it there."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.estimates.clearance import clearance
from uis_cbf_ros.synthesis.estimates.flows import typical_speeds
from uis_cbf_ros.synthesis.laws import settings


def find_equilibria(frame: Frame, rng: np.random.Generator, free: Array | bool = False) -> Array:
    """Rows [x, u] of safe equilibria: the problem's hint first, then those far from limits."""
    points, slack = _ranked_equilibria(frame, rng, free)
    return points[slack > settings.LEAST_CLEARANCE]


def find_any_equilibria(frame: Frame, rng: np.random.Generator) -> Array:
    """The same, or else those with an input on its limit, as for a base that cannot reverse."""
    points, slack = _ranked_equilibria(frame, rng, False)
    if not (slack > settings.LEAST_CLEARANCE).any():
        x = points[:, : frame.n]
        slack = np.minimum(clearance(frame, x), 1 - abs(x).max(1, initial=0))
        order = np.argsort(-slack.round(2), kind="stable")
        points, slack = points[order], slack[order]
    return points[slack > settings.LEAST_CLEARANCE]


def bound_that_bars_equilibria(frame: Frame, rng: np.random.Generator) -> tuple[int, int] | None:
    """The state and side of a bound on which all equilibria lie, if there is one."""
    x = _ranked_equilibria(frame, rng, False)[0][:, : frame.n]
    on_bound = (x[..., None] * [-1, 1] > 1 - settings.LEAST_CLEARANCE).all(0)
    return divmod(int(on_bound.argmax()), 2) if len(x) and on_bound.any() else None


def _ranked_equilibria(
    frame: Frame, rng: np.random.Generator, free: Array | bool
) -> tuple[Array, Array]:
    """All that are found, with their slack to the limits."""
    size = frame.n + frame.m
    starts = rng.uniform(-1, 1, (settings.STARTS, size)) * rng.choice(
        [0.3, 1.0], (settings.STARTS, 1)
    )
    along_axes = np.eye(size)[: frame.n]
    fixed = [_hint(frame), np.zeros(size), *(s * along_axes for s in (0.55, -0.55))]
    points, resting = settle(frame, np.vstack([*fixed, starts]), free)
    slack = np.where(resting, slack_to_limits(frame, points), -1.0)
    rank = slack.round(2) - 1e-3 * abs(points).sum(1)
    rank[0] += 10 * bool(frame.problem.equilibrium)
    order = np.argsort(-rank, kind="stable")
    order = order[resting[order]]
    firsts = np.unique(points[order].round(3) + 0.0, axis=0, return_index=True)[1]
    return points[order[np.sort(firsts)]], slack[order[np.sort(firsts)]]


def settle(frame: Frame, points: Array, free: Array | bool = False) -> tuple[Array, Array]:
    """Gauss-Newton from rows [x, u] towards rest. Also tells which rows got there.

    The states that are marked `free` may keep moving.
    """
    n, speeds = frame.n, np.where(free, np.inf, typical_speeds(frame))
    for _ in range(settings.NEWTON_STEPS):
        variables = frame.variables(points[:, :n], points[:, n:])
        rates = np.nan_to_num(frame.dynamics(variables) / speeds).clip(-1e6, 1e6)
        if abs(rates).max() < 1e-12:
            break
        jacobian = frame.dynamics.jacobian(variables)[..., : n + frame.m] / speeds[:, None]
        inverses = np.linalg.pinv(np.nan_to_num(jacobian).clip(-1e6, 1e6), 1e-8)
        steps = (inverses @ rates[..., None])[..., 0]
        points = (points - steps / np.maximum(1, 2 * abs(steps).max(1, keepdims=True))).clip(-1, 1)
    return points, abs(frame.rate(points[:, :n], points[:, n:]) / speeds).max(1) < 1e-7


def slack_to_limits(frame: Frame, points: Array) -> Array:
    """The least of the state's clearance and the input's slack within its limits."""
    x, u = points[:, : frame.n], points[:, frame.n :]
    rows, limits = frame.input_rows()
    slacks = np.column_stack([clearance(frame, x), 1 - abs(points), limits - u @ rows.T])
    return slacks.min(1)


def _hint(frame: Frame) -> Array:
    problem = frame.problem
    centre = np.concatenate([frame.states.centre, frame.inputs.centre])
    half = np.concatenate([frame.states.half, frame.inputs.half])
    names = zip((*problem.state_names, *problem.input_names), centre, strict=True)
    return (np.array([problem.equilibrium.get(*name) for name in names]) - centre) / half
