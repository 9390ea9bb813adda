"""The backup controllers of an implicit safe set, and their terminal sets, in real units."""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.legacy.boosts import NO_BOOSTS, Boosts


class Laws(NamedTuple):
    """C saturated linear controllers, each for one cell of the plant's equilibria.

    With y the measured state, and `coords` chosen once and within `spans`:

    setpoint = anchor + coords @ directions
    u = clip(setpoint's input + gain @ (y - setpoint's state), limits)

    A law *settles*, and its tube ends by `tail.py`, unless some state is `coasting`. Then it
    *brakes*, and has L terminal sets, the largest first. The state is in one once
    |shape @ (x - setpoint)| <= 1 and the command rate has been within its bound for a period plus a
    delay. It then stays within `hull` of the setpoint, and a coasting state moves at most so far.

    The fields' names are the keys of stored certificates.
    """

    anchors: Array  # (C, n + m)
    directions: Array  # (C, k, n + m)
    aims: Array  # (C, k, n): the coords to try first are aims @ (y - anchor)
    spans: Array  # (C, k, 2)
    gains: Array  # (C, m, n)
    limits: Array  # (m, 2)
    shapes: Array  # (C, L, n, n)
    drifts: Array  # (C, L, m): the bounds on the command rates, |gain @ x'|
    hulls: Array  # (C, L, n)
    coasting: Array  # (n,), 0 or 1
    # The other fields only make the tube tight or quick.
    slopes: Array  # (C, n, n + m + d): the plant's Jacobian at the anchor
    metrics: Array  # (C, n, n): the cost of an error in the state
    steps: Array  # (2,): the shortest and the longest, in seconds
    memory: Array  # (): the generator limit of a tube's zonotope
    units: Array  # (n,): the distance from a limit that counts as h = 1
    horizon: Array = np.zeros(())  # (): seconds for which the law may be boosted; see `legacy/`


class BackupLaw(NamedTuple):
    """One backup controller with its setpoint: all that a tube reads of `Laws`."""

    setpoint: Array  # (n + m,)
    gain: Array
    limits: Array
    shapes: Array
    command_rates: Array
    hulls: Array
    coasting: Array
    jacobian: Array
    metric: Array
    step: float
    longest_step: float
    generator_limit: int
    boosts: Boosts = NO_BOOSTS
    is_boxed: bool = False  # whether its tubes keep the box alone, as suits short steps to a stop

    def command(self, offset: Array) -> Array:
        """The command at this offset from the setpoint."""
        demand = self.setpoint[len(offset) :] + self.gain @ offset
        if len(self.boosts.pushes):
            demand += self.boosts.pushes.sum(0)
        return np.minimum(np.maximum(demand, self.limits[:, 0]), self.limits[:, 1])


def backup_of(laws: Laws, cell: int, setpoint: Array) -> BackupLaw:
    return BackupLaw(
        setpoint=setpoint,
        gain=laws.gains[cell],
        limits=laws.limits,
        shapes=laws.shapes[cell],
        command_rates=laws.drifts[cell],
        hulls=laws.hulls[cell],
        coasting=laws.coasting,
        jacobian=laws.slopes[cell],
        metric=laws.metrics[cell],
        step=float(laws.steps[0]),
        longest_step=float(laws.steps[1]),
        generator_limit=int(laws.memory),
    )


def offset_from(setpoint: Array, state: Array, periods: Array) -> Array:
    """state - setpoint, by the short way round. `periods` is 0 for a state that does not wrap."""
    offset = state - setpoint
    return offset - periods * np.rint(offset / (periods + (periods == 0)))


def nearest_setpoints(laws: Laws, states: Array, periods: Array) -> tuple[Array, Array]:
    """The cell nearest to where each state is heading, and a setpoint's coords in that cell."""
    cells, coords = np.zeros(len(states), np.int64), np.zeros((len(states), laws.spans.shape[1]))
    _nearest_setpoints(laws, periods, states, cells, coords)
    return cells, coords


def setpoints_at(laws: Laws, cell: int, coords: Array) -> Array:
    """No matrix product, whose rounding would depend on how many there are."""
    return laws.anchors[cell] + (coords[..., None] * laws.directions[cell]).sum(-2)


@compiled
def _nearest_setpoints(
    laws: Laws, periods: Array, states: Array, cells: Array, coords: Array
) -> None:
    for s in range(len(states)):
        cells[s] = nearest_cell(laws, periods, states[s], coords[s])


@compiled_part
def nearest_cell(laws: Laws, periods: Array, state: Array, coords: Array) -> int:
    least, best, cells = math.inf, 0, len(laws.anchors)
    for turn in range(int(cells == 1), cells + 1):  # each cell, and then the best again
        cell, missed = turn if turn < cells else best, 0.0
        for k in range(len(coords)):
            wanted = size = 0.0
            for i in range(len(state)):
                offset = state[i] - laws.anchors[cell, i]
                if periods[i] > 0:
                    offset -= periods[i] * np.rint(offset / periods[i])
                wanted += laws.aims[cell, k, i] * offset
                if laws.directions[cell, k, i] != 0:
                    size += (laws.directions[cell, k, i] / laws.units[i]) ** 2
            coords[k] = min(max(wanted, laws.spans[cell, k, 0]), laws.spans[cell, k, 1])
            missed += size * (wanted - coords[k]) ** 2
        if missed < least:
            least, best = missed, cell
    return best
