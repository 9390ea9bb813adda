"""Prints the volume of a problem's safe set as hj-reachability finds it, in continuous time."""

import argparse
from functools import reduce

import hj_reachability as hj
import jax
import jax.numpy as jnp
import numpy as np
from on_jax import rate

from uis_cbf_ros import Problem
from uis_cbf_ros.core.arrays import corners

RIM = 0.1  # the grid reaches this share of a half-width beyond walls that must hold


class Plant(hj.Dynamics):
    """The game between the vertices of the input set and the corners of the disturbances' box."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._inputs = problem.input_set.vertices
        self._gusts = corners(problem.disturbances)

    def __call__(self, state, control, disturbance, time):
        return rate(self._problem, state, control, disturbance)

    def optimal_control_and_disturbance(self, state, time, grad_value):
        gains = self._rates(state) @ grad_value
        best = gains.min(1).argmax()
        return jnp.asarray(self._inputs)[best], jnp.asarray(self._gusts)[gains[best].argmin()]

    def hamiltonian(self, state, time, value, grad_value):
        return (self._rates(state) @ grad_value).min(1).max()

    def partial_max_magnitudes(self, state, time, value, grad_value_box):
        return abs(self._rates(state)).max((0, 1))

    def _rates(self, state: jax.Array) -> jax.Array:
        """(inputs, disturbances, n). With `leave_domain`, a path ends at the grid's walls."""
        rates = jnp.array([[self(state, u, w, 0) for w in self._gusts] for u in self._inputs])
        if not self._problem.leave_domain:
            return rates
        low, high = self._problem.domain.T
        near = 1e-4 * (high - low)
        leaving = ((state < low + near) & (rates < 0)) | ((state > high - near) & (rates > 0))
        return jnp.where(leaving.any(-1, keepdims=True), 0, rates)


def safe_volume(problem: Problem, nodes: int, horizon: float) -> float:
    centre, half = problem.domain.mean(1), np.ptp(problem.domain, axis=1) / 2
    reach = half if problem.leave_domain else half * (1 + RIM)
    box = hj.sets.Box(centre - reach, centre + reach)
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(box, (nodes,) * len(half))
    states = np.asarray(grid.states)
    margins = [-region.depth(states) for region in problem.forbidden]
    if not problem.leave_domain:
        margins.append((1 - abs(states - centre) / half).min(-1))
    start = jnp.asarray(reduce(np.minimum, margins))
    settings = hj.SolverSettings.with_accuracy(
        "very_high", value_postprocessor=lambda _, values: jnp.minimum(values, start)
    )
    values = hj.step(settings, Plant(problem), grid, 0.0, start, -horizon, progress_bar=False)
    points = centre + half * np.random.default_rng(0).uniform(-1, 1, (200_000, len(half)))
    safe = jax.vmap(lambda point: grid.interpolate(values, point))(points) >= 0
    return float(safe.mean() * np.prod(2 * half))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem")
    parser.add_argument("nodes", type=int, help="along each axis")
    parser.add_argument("horizon", type=float, help="in seconds")
    options = parser.parse_args()
    print(safe_volume(Problem.load(options.problem), options.nodes, options.horizon))
