"""Bounds on a problem's functions over boxes. The batch is the last axis: a box is (arity, N)."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.interval import Interval, choose, concatenate
from uis_cbf_ros.core.intervals.tape import evaluate_boxes, tape_of
from uis_cbf_ros.core.problem.frame import GUARD, Frame, Scaled
from uis_cbf_ros.core.problem.graph import Function

PICARD_ROUNDS = 8


class Linearization(NamedTuple):
    """On the box, f(z) = value + slopes @ (z - centre) for some value and slopes in bounds."""

    centre: Array  # (arity, N)
    value: Interval  # (outputs, N)
    partials: Interval  # (outputs, arity, N)


def value_bounds(function: Function, box: Interval) -> Interval:
    """(outputs, N), on boxes in the function's own units."""
    tape = tape_of(function)
    return Interval(*_bounds(tape.steps[: tape.value_steps], tape.slots, box, tape.outputs))


def partial_bounds(function: Function, box: Interval) -> Interval:
    """(outputs, arity, N): the Jacobian, likewise."""
    tape, partials = tape_of(function), np.zeros((2, len(function), *box.lo.shape))
    outputs, columns, wanted = tape.partials.T
    partials[:, outputs, columns] = _bounds(tape.steps, tape.slots, box, wanted)
    return Interval(*partials)


def enclose(scaled: Scaled, box: Interval) -> Interval:
    """(outputs, N): bounds on the values, on scaled boxes."""
    values = value_bounds(scaled.function, _real(scaled, box))
    return values * (Interval(1.0) / scaled.unit[:, None])


def linearize(scaled: Scaled, box: Interval, affine: slice = slice(0)) -> Linearization:
    """The mean-value form, whose excess shrinks with the square of the box.

    An output with an unbounded slope, as of a root at zero, gets plain bounds instead. It keeps
    only its slopes in the `affine` variables.
    """
    centre = box.middle
    scales = Interval(scaled.axes.half) / scaled.unit[:, None]
    partials = partial_bounds(scaled.function, _real(scaled, box)) * scales[..., None]
    value = enclose(scaled, Interval(centre))
    smooth = np.isfinite(partials.hi - partials.lo).all(1)
    if not smooth.all():
        kept = np.zeros((len(centre), 1), bool)
        kept[affine] = True
        value = choose(smooth, value, enclose(scaled, choose(kept, centre, box)))
        partials = choose(smooth[:, None] | kept, partials, 0.0)
    return Linearization(centre, value, partials)


def linearize_plant(frame: Frame, box: Interval) -> Linearization:
    return linearize(frame.dynamics, box, slice(frame.n, frame.n + frame.m))


def with_inputs(frame: Frame, states: Interval, inputs: Array) -> Interval:
    """Boxes of [x, u, w]: these states, any input in the (m, 2) box, any disturbance."""
    tolerance = 2 * frame.inputs.tolerance
    ones = np.ones(states.lo.shape[1])
    low = np.outer(np.concatenate([inputs[:, 0] - tolerance, -np.ones(frame.d)]), ones)
    high = np.outer(np.concatenate([inputs[:, 1] + tolerance, np.ones(frame.d)]), ones)
    return concatenate([states, Interval(low, high)])


def sensor_errors(frame: Frame) -> Array:
    """(n,): the stated errors, scaled, with room for the rounding of a measurement."""
    stated = frame.problem.sensor_error
    return np.where(
        stated > 0, stated / frame.states.half * (1 + GUARD) + frame.states.tolerance, 0
    )


def travel(frame: Frame, states: Interval, inputs: Array, duration: float) -> Interval:
    """How far a path from `states` can move within `duration` while it stays in the cube.

    A negative duration looks back. A guess is right if the rates over the tube that it spans
    cannot carry a path to the guess's ends (Picard).
    """
    times = Interval(min(duration, 0.0), max(duration, 0.0))
    guess = Interval(np.zeros_like(states.lo))
    for attempt in range(PICARD_ROUNDS):
        tube = (states + guess).clip(-1.0, 1.0) if attempt else states
        moves = (times * enclose(frame.dynamics, with_inputs(frame, tube, inputs))).clip(-2.0, 2.0)
        holds = np.asarray(((moves.lo > guess.lo) & (moves.hi < guess.hi)).all(0))
        if holds.all():
            break
        wider = Interval.around(moves.middle, (moves.hi - moves.lo) * (0.8 + 0.1 * attempt) + 1e-3)
        guess = choose(holds, guess, wider)
    return choose(holds, moves, Interval(-2.0, 2.0))


def _real(scaled: Scaled, box: Interval) -> Interval:
    return box * scaled.axes.half[:, None] + scaled.axes.centre[:, None]


def _bounds(steps: Array, slots: Array, box: Interval, wanted: Array) -> Array:
    boxes, bounds = np.array([box.lo, box.hi], float), np.empty((2, len(wanted), box.lo.shape[1]))
    evaluate_boxes(steps, slots, boxes, wanted.copy(), bounds)
    return bounds
