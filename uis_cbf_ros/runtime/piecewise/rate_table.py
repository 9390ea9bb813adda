"""A table of rigorous linear models of the plant, so that a filter step needs no intervals."""

from functools import lru_cache

import numpy as np

from uis_cbf_ros.barrier.frame import GUARD, Frame
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.proof.enclosure import linearize_plant, travel, with_inputs
from uis_cbf_ros.proof.interval import ROUNDING, Interval, concatenate, contract

MOST_CELLS = 10_000
MOST_CELLS_PER_AXIS = 256
UNKNOWN = 1e30  # an error so large that no check passes
HORIZON = 4.0  # how far the QP's rows look ahead, in periods plus delays
HORIZON_STEPS = 8

# The terms that `RateTable.at` gives for a patch, row by row. Two blocks of m gains follow.
DRIFT, DRIFT_AHEAD, DISTANCE, ERROR, GAINS = range(5)


class RateTable:
    """A grid over the states in which the plant is nonlinear.

    From x in a cell, for `duration`, under any inputs in the box and any disturbance, the rate
    is within `error` of drift(x) + gain @ u, with u the input of the moment. The terms "ahead"
    estimate the mean rate over the horizon; the check never relies on them, nor on ERROR.

    A plant that `halts` needs no look ahead. Its ERROR spans its longest reach from any state, so
    that the QP stops it where the check still lets it turn on the spot.
    """

    def __init__(self, frame: Frame, inputs: Array, duration: float, halts: bool) -> None:
        self._n = n = frame.n
        self._axes = sorted(axis for axis in frame.problem.dynamics.jacobian.columns if axis < n)
        self._count = min(int(MOST_CELLS ** (1 / max(len(self._axes), 1))), MOST_CELLS_PER_AXIS)
        cells = self._cells()
        with np.errstate(all="ignore"):
            moves = travel(frame, cells, inputs, duration * (1 + ROUNDING))
            model, error = _linear_models(frame, cells, moves, inputs)
            # `model` is centred on where the inputs can take the state, which skews it at rest.
            prompt, prompt_error = _linear_models(frame, cells, moves * 0.0, inputs)
            horizon = 0.0 if halts else HORIZON * frame.problem.timing.age
            ahead = _mean_flow(prompt[..., :n], horizon) @ prompt
        self._reaches = (moves.magnitude.max(0) + GUARD).tolist()
        self.longest_reach = max(self._reaches)
        affine = [*range(n), -1]
        minus_state = np.broadcast_to(-np.eye(n, n + 1), (len(model), n, n + 1))
        self._moving = np.hstack([model[..., affine], ahead[..., affine], minus_state])
        self._moving_places = np.add.outer(np.arange(ERROR) * (2 * n + 1), np.arange(n)).ravel()
        self._fixed = np.zeros((len(model), GAINS + 2 * frame.m, 2 * n + 1))
        self._fixed[:, [DRIFT, ERROR], n:-1] = error[:, None]
        if halts:
            self._fixed[:, ERROR, n:-1] = moves.magnitude.max(1) / frame.problem.timing.period
        self._fixed[:, DRIFT_AHEAD, n:-1] = prompt_error
        self._fixed[:, DISTANCE, -1] = 1
        gains = np.concatenate([model[..., n:-1], ahead[..., n:-1]], 2)
        self._fixed[:, GAINS:, :n] = gains.transpose(0, 2, 1)

    def at(self, x: list[float]) -> tuple[Array, float]:
        """A matrix that turns planes [normal, |normal|, offset] into terms, and the state's reach.

        The drift includes the error, so DRIFT + u @ gains bounds the outward rate from above.
        """
        cell, count = 0, self._count
        for axis in self._axes:
            place = int((x[axis] + 1) * (count / 2))
            cell = cell * count + (place if place < count else count - 1)
        matrix = self._fixed[cell].copy()
        matrix.put(self._moving_places, self._moving[cell].dot([*x, 1.0]))
        return matrix, self._reaches[cell]

    def _cells(self) -> Interval:
        total = self._count ** len(self._axes)
        low, high = -np.ones((self._n, total)), np.ones((self._n, total))
        places = np.indices((self._count,) * len(self._axes)).reshape(len(self._axes), total)
        low[self._axes] = 2 * places / self._count - 1 - GUARD
        high[self._axes] = 2 * (places + 1) / self._count - 1 + GUARD
        return Interval(low, high).clip(-1.0, 1.0)


def rate_table(frame: Frame, inputs: Array, duration: float, halts: bool = False) -> RateTable:
    """Members and filters of one certificate share their tables."""
    return _shared_table(frame, tuple(inputs.ravel().tolist()), duration, halts)


@lru_cache(maxsize=16)
def _shared_table(
    frame: Frame, inputs: tuple[float, ...], duration: float, halts: bool
) -> RateTable:
    return RateTable(frame, np.reshape(inputs, (-1, 2)), duration, halts)


def _linear_models(
    frame: Frame, cells: Interval, moves: Interval, inputs: Array
) -> tuple[Array, Array]:
    """Matrices (cells, n, n + m + 1) that act on [x, u, 1], and their errors (cells, n)."""
    known = frame.n + frame.m
    box = with_inputs(frame, (cells + moves).clip(-1.0, 1.0), inputs)
    centre, value, slopes = linearize_plant(frame, box)
    linear = slopes.middle
    linear[:, known:] = 0
    unmodelled = concatenate([moves, Interval(np.zeros_like(centre[frame.n :]))])
    rest = value + contract("ikn,kn->in", slopes - linear, box - centre)
    constant, error = (rest + contract("ikn,kn->in", linear, unmodelled - centre)).ball()
    model = np.concatenate([linear[:, :known], constant[:, None]], 1).transpose(2, 0, 1)
    error = error.T * (1 + GUARD) + GUARD * (1 + abs(model).sum(2))
    bounded = error < UNKNOWN
    return np.where(bounded[..., None], model, 0.0), np.where(bounded, error, UNKNOWN)


def _mean_flow(jacobians: Array, horizon: float) -> Array:
    """The mean of exp(t J) over the horizon, by steps that stay stable when J is stiff."""
    identity = np.eye(jacobians.shape[-1])
    step = jacobians * horizon / HORIZON_STEPS
    step = identity + step / np.maximum(1, abs(step).sum(2, keepdims=True))
    power = total = np.broadcast_to(identity, step.shape)
    for _ in range(HORIZON_STEPS):
        power = power @ step
        total = total + power
    return total / (HORIZON_STEPS + 1)
