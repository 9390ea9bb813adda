"""cbfpy's filter for the pendulum, with eight barrier rows, set up as its README advises."""

import os
from collections.abc import Callable

os.environ.update(
    JAX_ENABLE_X64="1",
    JAX_PLATFORMS="cpu",
    OPENBLAS_NUM_THREADS="1",
    XLA_FLAGS="--xla_cpu_multi_thread_eigen=false",
)

import jax.numpy as jnp
import numpy as np
from cbfpy import CBF, CBFConfig

from uis_cbf_ros import Problem

ANGLES = (np.arange(8) + 0.5) * np.pi / 4  # no facet is blind to the torque
NORMALS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
RADIUS = 2.5


class Pendulum(CBFConfig):
    def __init__(self) -> None:
        low, high = Problem.load("pendulum").input_set.bounds.T
        super().__init__(n=2, m=1, u_min=low, u_max=high)

    def f(self, z):
        return jnp.array([z[1], jnp.sin(z[0])])

    def g(self, z):
        return jnp.array([[0.0], [1.0]])

    def h_1(self, z):
        return RADIUS - NORMALS @ z


def pendulum_filter() -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """NumPy in and out, as a node needs it. That also waits for JAX to finish."""
    barrier = CBF.from_config(Pendulum())
    return lambda state, nominal: np.asarray(barrier.safety_filter(state, nominal))
