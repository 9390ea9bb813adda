"""A problem's dynamics in JAX, for the peers."""

import jax
import jax.numpy as jnp

from uis_cbf_ros import Problem
from uis_cbf_ros.core.problem.graph import ON_NUMBERS

ON_JAX = {name: getattr(jnp, function.__name__) for name, function in ON_NUMBERS.items()}
ON_JAX["constant"] = float


def rate(problem: Problem, state, command, disturbance) -> jax.Array:
    rates = problem.dynamics.evaluate(ON_JAX, [*state, *command, *disturbance])
    return jnp.stack([jnp.asarray(each, float) for each in rates])
