"""Steering a plant into a wall, a forbidden region or a bound, by looking ahead with its model."""

import itertools

import numpy as np

from uis_cbf_ros.core.arrays import Array, half_widths
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.reports.description import spread_over

_PERIODS_AHEAD = 20  # long enough for a turn to show in the position
_LEVELS = 5  # of each input, of a base or of at most two: a vehicle must also drive straight
_PLACES = 1024  # tried as targets
_GOLDEN = (3 - 5**0.5) / 2  # of the way round: each target is far from the last few


class Rammer:
    def __init__(self, problem: Problem, extremes: Array) -> None:
        self._problem, self._targets = problem, _targets(problem)
        bounds = problem.input_set.bounds
        if len(bounds) <= 2 or problem.base:
            levels = np.linspace(bounds[:, 0], bounds[:, 1], _LEVELS).T
            extremes = problem.input_set.saturate(list(itertools.product(*levels)))
        self._choices = extremes

    def command(self, state: Array, turn: int) -> Array:
        """The command that, if held, gets farthest toward the target of this turn, or past it."""
        problem, calm = self._problem, self._problem.disturbances.mean(1)
        axes, places = self._targets[turn % len(self._targets)]
        target = places[int((1 + turn // len(self._targets)) * _GOLDEN % 1 * len(places))]
        ahead = np.tile(state, (len(self._choices), 1))
        for _ in range(_PERIODS_AHEAD):
            ahead += problem.timing.period * problem.rate(ahead, self._choices, calm)
        units = 1.0 if problem.map else half_widths(problem.domain)
        progress = ((ahead - state) * (target - state) / units**2)[:, axes].sum(1)
        return self._choices[np.nan_to_num(progress, nan=-np.inf).argmax()].copy()


def _targets(problem: Problem) -> list[tuple[list[int], Array]]:
    """Kinds of forbidden place: the states that matter for each, and some states that are there."""
    states, middle = spread_over(problem.domain, _PLACES), problem.domain.mean(1)
    if problem.map and (walls := problem.map.collides(states)).any():
        position, places = list(problem.map.position), states[walls]
        x, y = (places - middle)[:, position].T
        return [(position, places[np.argsort(np.arctan2(y, x))])]
    regions = [(sorted(r.margins.columns), states[r.contains(states)]) for r in problem.forbidden]
    beyond = middle + np.outer([-1.5, 1.5], half_widths(problem.domain))
    bounds = [([axis], beyond) for axis in range(len(middle))]
    return [(axes, places) for axes, places in regions if len(places)] or bounds
