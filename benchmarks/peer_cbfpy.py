"""cbfpy with the textbook barriers for a problem's limits, set up as its README advises.

Limits on speeds are barriers of relative degree 1. Limits on positions, and the distances to
a map's obstacles, are of relative degree 2.
"""

import os
from collections.abc import Callable
from typing import NamedTuple

os.environ.update(
    JAX_ENABLE_X64="1",
    JAX_PLATFORMS="cpu",
    OPENBLAS_NUM_THREADS="1",
    XLA_FLAGS="--xla_cpu_multi_thread_eigen=false",
)

import jax
import jax.numpy as jnp
import numpy as np
from cbfpy import CBF, CBFConfig
from on_jax import rate

from uis_cbf_ros import Problem
from uis_cbf_ros.core.arrays import Array, half_widths
from uis_cbf_ros.core.problem.maps import Grid

SOLVERS = {
    "qpax": {},  # the default
    "qpax, hard rows": {"relax_qp": False},
    "ElastiQP": {"backend": "elastiqp", "solver_tol": 1e-5},
}


class Tuning(NamedTuple):
    gain: float  # of alpha, in 1/s
    position_gain: float  # of alpha_2
    margin: float  # of a state's half range, or of the robot's radius


# What `safety_benchmark.py --tune` finds.
TUNINGS = {
    "pendulum": Tuning(1.2, 1.5, 0.03),
    "arm": Tuning(10.0, 4.5, 0.01),
    "base": Tuning(8.0, 4.0, 0.15),
}


class Limits(CBFConfig):
    """For a plant whose states are its positions, then their speeds; or for one on a map."""

    def __init__(self, problem: Problem, solver: str) -> None:
        self._problem, (low, high) = problem, problem.input_set.bounds.T
        self._boxes = rectangles(problem.map.grids[0]) if problem.map else None
        sizes, sample = (len(problem.domain), len(low)), (Tuning(1.0, 1.0, 0.0),)
        super().__init__(*sizes, low, high, init_args=sample, **SOLVERS[solver])

    def f(self, z, tuning):
        return self._rate(z, jnp.zeros(self.m))

    def g(self, z, tuning):
        return jax.jacfwd(self._rate, 1)(z, jnp.zeros(self.m))

    def h_1(self, z, tuning):
        if self._problem.map:  # its speeds follow commands that are within their limits
            return jnp.array([])
        return self._within(z, slice(self.n // 2, None), tuning.margin)

    def h_2(self, z, tuning):
        if not (floor := self._problem.map):
            return self._within(z, slice(self.n // 2), tuning.margin)
        xy, (low, high) = z[jnp.array(floor.position)], self._boxes
        gaps = xy - jnp.clip(xy, low, high)
        return jnp.sqrt((gaps**2).sum(1) + 1e-12) - floor.radius * (1 + tuning.margin)

    def alpha(self, h, tuning):
        return tuning.gain * h

    def alpha_2(self, h_2, tuning):
        return tuning.position_gain * h_2

    def _rate(self, z, u):
        return rate(self._problem, z, u, self._problem.disturbances.mean(1))

    def _within(self, z, states, margin):
        box = self._problem.domain[states]
        inset = margin * half_widths(box)
        return jnp.concatenate([z[states] - box[:, 0] - inset, box[:, 1] - inset - z[states]])


def rectangles(grid: Grid) -> tuple[Array, Array]:
    """The low and the high corners of rectangles that cover the blocked cells exactly."""
    blocked, boxes = grid.blocked, set()
    for i, column in enumerate(blocked):
        for bottom, top in np.flatnonzero(np.diff(column, prepend=0, append=0)).reshape(-1, 2):
            gaps = [-1, *np.flatnonzero(~blocked[:, bottom:top].all(1)), len(blocked)]
            after = np.searchsorted(gaps, i)
            boxes.add((gaps[after - 1] + 1, bottom, gaps[after], top))
    corners = grid.origin + grid.resolution * np.reshape(sorted(boxes), (-1, 2, 2))
    return corners[:, 0], corners[:, 1]


def one_step(problem: Problem, solver: str, tuning: Tuning) -> Callable[[Array, Array], Array]:
    """NumPy in and out, as a node needs it. That also waits for JAX to finish."""
    barrier = CBF.from_config(Limits(problem, solver))
    step = jax.jit(lambda state, nominal: barrier.safety_filter(state, nominal, tuning))
    return lambda state, nominal: np.asarray(step(state, nominal))


def many_steps(problem: Problem) -> Callable[[Tuning, int, Array, Array], Array]:
    """A controller, given its tuning. The actuators saturate, as the QP is relaxed."""
    barrier = CBF.from_config(Limits(problem, "ElastiQP"))
    steps = jax.jit(
        lambda x, u, tuning: jax.lax.map(lambda p: barrier.safety_filter(*p, tuning), (x, u))
    )
    return lambda tuning, _, x, u: problem.input_set.saturate(steps(x, u, tuning))
