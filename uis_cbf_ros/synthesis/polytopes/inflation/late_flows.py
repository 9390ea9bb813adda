"""The flows that the proof allows for under a held, late law: `HeldCommands` in plain floats."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.model.arrays import Array, corners
from uis_cbf_ros.proof.enclosure import sensor_errors
from uis_cbf_ros.proof.piecewise.held_commands import MOST_FEEDBACK, TIGHTENINGS
from uis_cbf_ros.synthesis.estimates.flows import disturbance_corners
from uis_cbf_ros.synthesis.polytopes.inflation.selector import Selector

FASTEST = 1e12  # a step may take a vertex to where the model has a pole


class Plant(NamedTuple):
    """The plant at some states. The batch is the last axis."""

    x: Array  # (n, N)
    drift: Array  # (disturbances, n, N)
    gains: Array  # (disturbances, m, n, N)


class LateFlows:
    """A *case* is one corner of the disturbances and of the inputs. Flows are linear between.

    With `both`, the cases come again for the runners-up, which a small step may bring to the fore.
    """

    def __init__(self, frame: Frame, anchor: Array) -> None:
        self._frame, self._disturbances = frame, disturbance_corners(frame)
        self._slopes = frame.dynamics.slopes(frame.variables(anchor))[:, : frame.n]
        self._errors = sensor_errors(frame)[:, None]
        sides = corners(np.tile([0, 1], (frame.m, 1))).astype(int)
        sides = np.tile(sides, (len(self._disturbances), 1))
        self.case_disturbances = np.tile(
            np.repeat(np.arange(len(self._disturbances)), 2**frame.m), 2
        )
        self.case_sides = np.vstack([sides, sides + 2])  # (cases, m)

    def plant(self, points: Array) -> Plant:
        inputs = np.eye(self._frame.m + 1, self._frame.m, -1)[:, None]
        rates = self._frame.rate(points, inputs, self._disturbances[:, None, None])
        rates = np.ascontiguousarray(np.nan_to_num(rates).clip(-FASTEST, FASTEST).swapaxes(2, 3))
        return Plant(points.T.copy(), rates[:, 0], rates[:, 1:] - rates[:, :1])

    def at(self, points: Array, selector: Selector, both: bool = False) -> Array:
        """(N, n) -> (cases, n, N)."""
        plant, (centre, spread) = self.plant(points), selector.widest
        cases = slice(None if both else len(self.case_disturbances) // 2)
        levels = self.levels(plant, selector, both)[self.case_sides[cases], range(self._frame.m)]
        disturbances, commands = self.case_disturbances[cases], centre[:, None] + spread @ levels
        return plant.drift[disturbances] + (plant.gains[disturbances] * commands[:, :, None]).sum(1)

    def demands(self, plant: Plant, selector: Selector) -> Array:
        """(2, rows, m, N): the least and the greatest level that each row can ask for."""
        timing, m = self._frame.problem.timing, self._frame.m
        gains, (centre, spread) = selector.rows[..., :-1], selector.range()
        radius, middle = abs(spread).sum(1), selector.ends.mean(0)[:, None]
        inputs = plant.gains.mean(0)
        drift = plant.drift + np.tensordot(centre, inputs, 1)
        speed = np.tensordot(radius, abs(inputs), 1)
        # Looking back, the state is anywhere in a box, and the rows' drift varies over it.
        low, high = np.minimum(drift.min(0) - speed, 0), np.maximum(drift.max(0) + speed, 0)
        slopes = gains @ self._slopes * (timing.age / 2)
        rates = gains @ drift[:, None]
        shift, sway = slopes @ (high + low), abs(slopes) @ (high - low)
        rates = np.array([rates.max(0) + sway, rates.min(0) - sway]) - shift
        pushes, sign = gains @ inputs[:, None], np.array([-1.0, 1.0])[:, None, None, None]
        older = np.maximum(np.tensordot(radius, abs(pushes), 1) - sign * rates, 0)
        doubt = timing.delay * older + abs(gains) @ self._errors
        asked = gains @ plant.x + selector.rows[..., -1:] + sign * doubt - middle
        pushes = np.tensordot(selector.widest.spread.T, pushes, 1)
        k = np.clip(-np.einsum("ipin->pin", pushes), 0, MOST_FEEDBACK / timing.period)
        pushes = pushes + k * np.eye(m)[:, None, :, None]
        levels = selector.ends[..., None]
        for passes_left in reversed(range(1 if m == 1 else TIGHTENINGS)):
            others = pushes * (levels - middle)[:, :, None, None]
            rest = rates + np.array([others.max(0).sum(0), others.min(0).sum(0)])
            last = (asked - timing.period * rest) / (1 - timing.period * k)
            demands = sign * np.maximum(sign * asked, sign * last) + middle
            if passes_left:
                levels = select(demands, selector)
        return demands

    def levels(self, plant: Plant, selector: Selector, both: bool) -> Array:
        """(2 or 4, m, N): the least and the greatest level, then their runners-up."""
        if not self._frame.m:
            return np.zeros((4, 0, plant.x.shape[1]))
        demands = self.demands(plant, selector)
        levels = select(demands, selector)
        return np.vstack([levels, runners_up(demands, selector)]) if both else levels


def select(demands: Array, selector: Selector) -> Array:
    """(2, m, N): the least and the greatest level."""
    count = (len(selector.rows) + 1) // 2
    level = np.minimum(demands[:, :count].max(1), demands[:, count:].min(1, initial=np.inf))
    return level.clip(*selector.ends[..., None])


def runners_up(demands: Array, selector: Selector) -> Array:
    """The levels that would be least and greatest, were it not for the rows that are."""
    count, ends = (len(selector.rows) + 1) // 2, selector.ends[..., None]
    bottom, top = np.broadcast_to(ends, (2, *demands.shape[2:]))
    wanted = np.maximum(demands[0, :count].max(0), bottom)
    lows = np.sort([wanted, top, *np.maximum(demands[0, count:], bottom)], 0)
    highs = np.sort([bottom, *demands[1, :count]], 0)
    return np.array([lows[1], np.minimum(highs[-2], np.min([top, *demands[1, count:]], 0))])
