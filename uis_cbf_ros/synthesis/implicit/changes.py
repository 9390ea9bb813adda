"""Random changes to a law's tuning, for the evolution strategy."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.reach.enclosure import MOST_GENERATORS
from uis_cbf_ros.synthesis.implicit.design import LawTuning

_RANGES = np.array([np.log([0.05, 0.8]), np.log([16, 16 + MOST_GENERATORS])])


class Change(NamedTuple):
    """What is added to each part of a `LawTuning`."""

    log_numerics: Array  # to the stride and the generator limit
    lead: Array
    log_factors: Array
    log_weights: Array
    homing: Array

    def reversed(self) -> "Change":
        return Change(*(-part for part in self))

    def applied_to(self, tuning: LawTuning) -> LawTuning:
        now = np.log([tuning.stride, 16 + tuning.generator_limit])
        stride, generator_limit = np.exp((now + self.log_numerics).clip(*_RANGES.T)).tolist()
        tuning = tuning._replace(stride=stride, generator_limit=round(generator_limit) - 16)
        if tuning.log_weights is None:
            return tuning
        return tuning._replace(
            log_weights=tuning.log_weights + self.log_weights,
            lead=tuning.lead + self.lead,
            log_factors=tuning.log_factors + self.log_factors,
            homing=(tuning.homing + self.homing).clip(0, 1),
        )


class Changes:
    """States that have the same place in a chain of integrators mostly want equal changes."""

    def __init__(self, jacobian: Array, rng: np.random.Generator) -> None:
        self._n, self._m, self._rng = len(jacobian), jacobian.shape[1] - len(jacobian), rng
        self.depths = depths_of(jacobian)
        self._roles = _roles(jacobian, self.depths)

    def broad(self, spread: float) -> Change:
        """Of any part of the law but its homing."""
        n, m, depths = self._n, self._m, self.depths

        def noise(size: float, count: int, chance: float) -> Array:
            return self._noise(spread * size, count, chance)

        while True:
            weights = noise(1.0, 1, 0.4) + noise(1.4, n + 1, 0.3)[depths] + noise(1, n, 0.15)
            factors = noise(0.2, n + 1, 0.15)[depths] + noise(0.15, n, 0.3 / n)
            leads = noise(0.35, 1, 0.3) + noise(0.4, n + 1, 0.15)[depths]
            numerics = noise(1.0, 2, 0.25) * [0.4, 1.0]
            weights = np.append(weights, noise(0.6, m, 0.1))
            change = Change(numerics, leads, factors, weights, np.zeros(n))
            if np.concatenate(change).any():
                return change

    def of_gains(self, spread: float) -> Change:
        """Of a few roles' gains alone. Under strong errors, a broad change seldom leaves a law."""
        n, roles = self._n, self._roles
        while not (factors := self._noise(0.2 * spread, n, 0.4)[roles]).any():
            pass
        return Change(np.zeros(2), np.zeros(n), factors, np.zeros(n + self._m), np.zeros(n))

    def narrow(self, spread: float, may_home: bool) -> Change:
        """Of the gains, or else of the setpoint and the tube's step."""
        n, roles, change = self._n, self._roles, self.of_gains(0.7 * spread)
        if self._rng.random() < 0.6:
            return change
        return change._replace(
            log_numerics=self._noise(0.4 * spread, 2, 0.4) * [1.0, 0.0],
            log_factors=np.zeros(n),
            lead=self._noise(0.5 * spread, n, 0.5)[roles],
            homing=self._noise(0.4 * spread, n, 0.4)[roles] * may_home,
        )

    def _noise(self, size: float, count: int, chance: float) -> Array:
        return size * self._rng.normal(size=count) * (self._rng.random(count) < chance)


def depths_of(jacobian: Array) -> Array:
    """For each state, how many integrators lie between an input and it; 0 if none reaches it."""
    n = len(jacobian)
    depths, reached = np.zeros(n, int), abs(jacobian[:, n:]).sum(1) > 1e-9
    for depth in range(1, n + 1):
        depths[reached & (depths == 0)] = depth
        reached = abs(jacobian[:, :n]) @ (depths > 0) > 1e-9
    return depths


def _roles(jacobian: Array, depths: Array) -> Array:
    """Numbers the states by their depth, and by how many integrators follow them.

    A drone's height is as deep as its speed over ground, yet wants another gain.
    """
    feeds, heights = abs(jacobian[:, : len(depths)]) > 1e-9, np.zeros(len(depths), int)
    for state in np.argsort(-depths, kind="stable"):
        heights[state] = (heights[feeds[:, state] & (depths > depths[state])] + 1).max(initial=0)
    return np.unique(depths * len(depths) + heights, return_inverse=True)[1]
