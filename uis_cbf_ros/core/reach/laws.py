"""A rollout member's backup laws and their terminal sets, in the problem's units."""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.legacy.boosts import NO_BOOSTS, Boosts


class Laws(NamedTuple):
    """C laws, each for one cell of the plant's rest points. With y the measured state,

    rest = anchor + along @ direction, chosen once; `aiming.py` starts from aim @ (y - anchor)
    u = clip(rest's input + gain @ (y - rest's state), limits)

    A law *settles*, and its tube ends by `tail.py`, unless some state is `coasting`. Then it
    *brakes*, and has L terminal sets, the largest first. The state is in one once
    |shape @ (x - rest)| <= 1 and |gain @ x'| has been within `drift` for a period plus a delay. It
    then stays within `hull` of the rest point, and a coasting state moves at most `hull` more.
    """

    anchors: Array  # (C, n + m)
    directions: Array  # (C, k, n + m)
    aims: Array  # (C, k, n)
    spans: Array  # (C, k, 2)
    gains: Array  # (C, m, n)
    limits: Array  # (m, 2)
    shapes: Array  # (C, L, n, n)
    drifts: Array  # (C, L, m)
    hulls: Array  # (C, L, n)
    coasting: Array  # (n,), 0 or 1
    # The rest only makes the tube tight or quick.
    slopes: Array  # (C, n, n + m + d): the plant's Jacobian at the anchor
    metrics: Array  # (C, n, n): the cost of an error in the state
    steps: Array  # (2,): the shortest and the longest, in seconds
    memory: Array  # (): how many generators a tube keeps
    units: Array  # (n,): the distance from a limit that counts as h = 1
    horizon: Array = np.zeros(())  # (): seconds for which `planning/` may boost the law


class Backup(NamedTuple):
    """One law, aimed at one rest point: all that a tube reads of `Laws`."""

    rest: Array  # (n + m,)
    gain: Array
    limits: Array
    shapes: Array
    drifts: Array
    hulls: Array
    coasting: Array
    slopes: Array
    metric: Array
    step: float
    longest_step: float
    memory: int
    boosts: Boosts = NO_BOOSTS
    is_boxed: bool = False  # whether its tubes keep the box alone, as suits short steps to a halt

    def command(self, offset: Array) -> Array:
        """The command at this offset from the rest point."""
        demand = self.rest[len(offset) :] + self.gain @ offset
        if len(self.boosts.pushes):
            demand += self.boosts.pushes.sum(0)
        return np.minimum(np.maximum(demand, self.limits[:, 0]), self.limits[:, 1])


def backup_of(laws: Laws, cell: int, rest: Array) -> Backup:
    return Backup(
        rest=rest,
        gain=laws.gains[cell],
        limits=laws.limits,
        shapes=laws.shapes[cell],
        drifts=laws.drifts[cell],
        hulls=laws.hulls[cell],
        coasting=laws.coasting,
        slopes=laws.slopes[cell],
        metric=laws.metrics[cell],
        step=float(laws.steps[0]),
        longest_step=float(laws.steps[1]),
        memory=int(laws.memory),
    )


def offset_from(rest: Array, state: Array, periods: Array) -> Array:
    """state - rest, by the short way round. `periods` is 0 for a state that does not wrap."""
    offset = state - rest
    return offset - periods * np.rint(offset / (periods + (periods == 0)))


def aim(laws: Laws, states: Array, periods: Array) -> tuple[Array, Array]:
    """The cell nearest to where each state is heading, and the place along its directions."""
    cells, alongs = np.zeros(len(states), np.int64), np.zeros((len(states), laws.spans.shape[1]))
    _aim(laws, periods, states, cells, alongs)
    return cells, alongs


def rests_at(laws: Laws, cell: int, alongs: Array) -> Array:
    """No matrix product, whose rounding would depend on how many there are."""
    return laws.anchors[cell] + (alongs[..., None] * laws.directions[cell]).sum(-2)


@compiled
def _aim(laws: Laws, periods: Array, states: Array, cells: Array, alongs: Array) -> None:
    for s in range(len(states)):
        cells[s] = nearest_cell(laws, periods, states[s], alongs[s])


@compiled_part
def nearest_cell(laws: Laws, periods: Array, state: Array, along: Array) -> int:
    least, best, cells = math.inf, 0, len(laws.anchors)
    for turn in range(int(cells == 1), cells + 1):  # each cell, and then the best again
        cell, missed = turn if turn < cells else best, 0.0
        for k in range(len(along)):
            wanted = size = 0.0
            for i in range(len(state)):
                offset = state[i] - laws.anchors[cell, i]
                if periods[i] > 0:
                    offset -= periods[i] * np.rint(offset / periods[i])
                wanted += laws.aims[cell, k, i] * offset
                if laws.directions[cell, k, i] != 0:
                    size += (laws.directions[cell, k, i] / laws.units[i]) ** 2
            along[k] = min(max(wanted, laws.spans[cell, k, 0]), laws.spans[cell, k, 1])
            missed += size * (wanted - along[k]) ** 2
        if missed < least:
            least, best = missed, cell
    return best
