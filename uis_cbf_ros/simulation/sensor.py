"""Measurements that are as wrong as `sensor_error` allows."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.simulation.drives import Odometry

_SPELL = 40  # samples with one kind of error


class Sensor:
    """By turns it lags behind the motion, keeps a random bias, and jumps at every sample.

    Each error is `share` of its bound. By default that is all of it, but for rounding.
    A robot with `drives` also has lagging speeds and, with `drifts`, a drifting pose.
    """

    def __init__(
        self, problem: Problem, seed: int = 0, share: float = 1 - 1e-6, drifts: bool = False
    ) -> None:
        self._problem, self._size = problem, share * problem.sensor_error
        self._random = np.random.default_rng(seed)
        self._signs, self._samples = self._random_signs(), 0
        self._last: Array | None = None
        self._odometry = Odometry(problem, drifts) if problem.drives else None

    def measure(self, state: Array) -> Array:
        spell, age = divmod(self._samples, _SPELL)
        if spell % 3 == 0 and self._last is not None:
            self._signs = np.sign(self._last - state)
        elif spell % 3 == 2 or age == 0:
            self._signs = self._random_signs()
        self._samples, self._last = self._samples + 1, state
        state = self._odometry.measure(state) if self._odometry else state
        return self._problem.wrap(state + self._signs * self._size)

    def _random_signs(self) -> Array:
        return self._random.choice([-1.0, 1.0], len(self._size))
