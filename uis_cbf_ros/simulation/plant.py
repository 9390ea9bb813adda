"""The problem's model, integrated in time."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import RK45, Radau

from uis_cbf_ros.core.arrays import Array, half_widths
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.simulation.drives import follow

_TOLERANCE = 1e-9  # of the domain's size, for each step
# The explicit method is the quicker one, unless the plant is stiff.
_METHODS_AND_STEPS = ((RK45, 100), (Radau, 2000), (RK45, 20_000))


def advance(
    problem: Problem, state: ArrayLike, command: ArrayLike, disturbance: ArrayLike, duration: float
) -> Array:
    """The state after holding a command and a disturbance. NaN if it blows up on the way."""
    x, held = np.array(state, float), np.concatenate([command, disturbance], dtype=float)
    if not duration > 0:
        return x
    if problem.drives:
        return follow(problem, x, held, duration)

    def rate(_: float, x: Array) -> Array:
        slope = problem.dynamics(np.concatenate([x, held]))
        if np.isfinite(slope).all():
            return slope
        # A model need not be defined outside its domain, yet a run must be able to get there.
        return problem.dynamics(np.concatenate([x.clip(*problem.domain.T), held]))

    time, tolerance = 0.0, _TOLERANCE * half_widths(problem.domain)
    try:
        with np.errstate(all="ignore"):
            for method, steps in _METHODS_AND_STEPS:
                solver = method(
                    rate, time, x, duration, first_step=duration - time, rtol=1e-11, atol=tolerance
                )
                _take_steps(solver, steps)
                time, x = solver.t, solver.y
                if solver.status != "running":
                    break
    except ValueError:  # SciPy refuses numbers that are not finite
        return np.full_like(x, np.nan)
    return x if solver.status == "finished" else np.full_like(x, np.nan)


def _take_steps(solver: RK45 | Radau, most: int) -> None:
    for _ in range(most):
        if solver.status != "running":
            return
        solver.step()
