"""Tables of rigorous linear models of the plant, so that a filter step needs no intervals."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled_part
from uis_cbf_ros.core.intervals.bounds import linearize_plant, sensor_errors, travel, with_inputs
from uis_cbf_ros.core.intervals.interval import ROUNDING, Interval, concatenate, contract
from uis_cbf_ros.core.piecewise.kernels import cell_of
from uis_cbf_ros.core.problem.frame import GUARD, Frame

# A table's error shrinks with its cells, and its set-up time grows.
MOST_CELLS, MOST_CELLS_PER_AXIS = 10_000, 256

UNKNOWN = 1e30  # an error so large that no check passes

# The columns of a local model, which has a row for each state. There are m gains.
DRIFT, ERROR, LOW, HIGH, GAINS = range(5)


class RateTable(NamedTuple):
    """A grid over the states in which the plant is nonlinear. `localize` reads it.

    Take a measured state in a cell, and any true state within the sensor error. From there, for
    the table's duration, under its inputs and any disturbance, the state stays between LOW and
    HIGH, and its rate is within ERROR of DRIFT + GAINS @ u, with u the input of the moment.
    """

    counts: Array  # (n,): cells along each axis
    models: Array  # (cells, n, GAINS + m + n): local models at x = 0, then the drift's slopes

    @property
    def reach(self) -> Array:
        """(n,): how far the state can get from its measurement, anywhere."""
        return abs(self.models[..., [LOW, HIGH]]).max((0, 2))


@compiled_part
def localize(table: RateTable, x: Array, local: Array) -> None:
    """Write the model at a measured state of the cube into `local`."""
    cell, columns = cell_of(table.counts, x), local.shape[1]
    for i in range(len(x)):
        for column in range(columns):
            local[i, column] = table.models[cell, i, column]
        for k in range(len(x)):
            local[i, DRIFT] += table.models[cell, i, columns + k] * x[k]
        local[i, LOW] += x[i]
        local[i, HIGH] += x[i]


def empty_model(frame: Frame) -> Array:
    return np.zeros((frame.n, GAINS + frame.m))


def near_table(frame: Frame, working: Array) -> RateTable:
    """For the inputs of a working box, and as long as one command can matter."""
    return rate_table(frame, tuple(working.ravel().tolist()), frame.problem.timing.age)


def far_table(frame: Frame) -> RateTable:
    """For any input, and as long as the check ever looks ahead."""
    return rate_table(frame, (-1.0, 1.0) * frame.m, 2 * frame.problem.timing.age)


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def rate_table(frame: Frame, inputs: tuple[float, ...], duration: float) -> RateTable:
    """`inputs` is a flattened box. Members and filters of one certificate share their tables."""
    box, (counts, cells) = np.reshape(inputs, (-1, 2)), grid(frame)
    errors = sensor_errors(frame)[:, None]
    starts = (cells + Interval(-errors, errors)).clip(-1.0, 1.0)
    moves = travel(frame, starts, box, duration * (1 + ROUNDING)) + Interval(-errors, errors)
    return tabulated(counts, *linear_models(frame, cells, moves, box), moves)


def tabulated(counts: Array, model: Array, error: Array, moves: Interval) -> RateTable:
    n, margin = len(counts), 2 * GUARD  # for the rounding of a state and of a facet
    columns = np.stack([model[..., -1], error, moves.lo.T - margin, moves.hi.T + margin], 2)
    models = np.concatenate([columns, model[..., n:-1], model[..., :n]], 2)
    return RateTable(counts, np.ascontiguousarray(models))


def grid(frame: Frame) -> tuple[Array, Interval]:
    """The number of cells along each axis, and the cells in the order of `cell_of`."""
    curved = [axis for axis in frame.problem.dynamics.jacobian.columns if axis < frame.n]
    counts = np.ones(frame.n, np.int64)
    counts[curved] = min(int(MOST_CELLS ** (1 / max(len(curved), 1))), MOST_CELLS_PER_AXIS)
    places = np.array(np.unravel_index(np.arange(counts.prod()), counts))
    low, high = 2 * places / counts[:, None] - 1, 2 * (places + 1) / counts[:, None] - 1
    return counts, Interval(low - GUARD, high + GUARD).clip(-1.0, 1.0)


def linear_models(
    frame: Frame, cells: Interval, moves: Interval, inputs: Array
) -> tuple[Array, Array]:
    """Matrices (cells, n, n + m + 1) that act on [x, u, 1], and their errors (cells, n).

    x is in the cell, and the rate is that at any state within `moves` of x.
    """
    known = frame.n + frame.m
    box = with_inputs(frame, (cells + moves).clip(-1.0, 1.0), inputs)
    centre, value, partials = linearize_plant(frame, box)
    linear = partials.middle
    linear[:, known:] = 0
    unmodelled = concatenate([moves, Interval(np.zeros_like(centre[frame.n :]))])
    rest = value + contract("ikn,kn->in", partials - linear, box - centre)
    constant, error = (rest + contract("ikn,kn->in", linear, unmodelled - centre)).ball()
    model = np.concatenate([linear[:, :known], constant[:, None]], 1).transpose(2, 0, 1)
    sizes = abs(model).sum(2) + error.T
    bounded = sizes < UNKNOWN
    # A facet's normal is rounded in every entry, so each rate's size counts for all the others.
    rounding = GUARD * (1 + np.where(bounded, sizes, 0.0).sum(1, keepdims=True))
    return np.where(bounded[..., None], model, 0.0), np.where(bounded, error.T + rounding, UNKNOWN)
