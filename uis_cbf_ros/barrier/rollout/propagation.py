"""One step of a tube, second half: move the ellipsoid and the box along the linear model.

With A the slopes, v = rate + A (x - point) and e the model's uncertain terms,

x(h) = x + h v + h^2/2 A v + int (I + (h - s) A) e ds + int (h - s)^2/2 A A x' ds.

The ellipsoid keeps what feedback cancels. The box is tight for states that only coast or brake.
"""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.barrier.compiled import compiled_part
from uis_cbf_ros.barrier.rollout.laws import Backup
from uis_cbf_ros.barrier.rollout.linearization import SUMMATION, Enclosure, Model, swept
from uis_cbf_ros.barrier.rollout.tape import Tape, evaluate
from uis_cbf_ros.model.arrays import Array

WORTH_A_FACE = 0.02  # a state that damps itself by this much in a step gets its faces bounded
TIGHTER = 0.7  # the box replaces the ellipsoid if its own ellipsoid is this much smaller


class Scratch(NamedTuple):
    product: Array  # (n, n)
    pushes: Array  # (m + d, n): what each input's spread adds in one step
    errors: Array  # (n,): what else is added, axis by axis
    velocity: Array  # (n,)
    turns: Array  # (n + m, 2): the middle and radius of A x', then of gain @ A x'
    weights: Array  # (m + d,)


def new_scratch(n: int, m: int, d: int) -> Scratch:
    return Scratch(*map(np.zeros, [(n, n), (m + d, n), n, n, (n + m, 2), m + d]))


@compiled_part
def move_box(tape: Tape, now: Enclosure, model: Model, h: float, sweep: Array) -> None:
    """Move each face at the extreme rate of the states on it. `sweep` holds the whole step."""
    slots, box, domain = tape.slots, now.box, model.domain
    for i in range(len(box)):
        slowest, fastest = model.ranges[i, 0], model.ranges[i, 1]
        if model.jacobian[i, i] * h < -WORTH_A_FACE:
            low, high = swept(box[i, 1], box[i, 0], slowest, fastest, h)
            slots[i, 0], slots[i, 1] = domain[i, 0], high
            if evaluate(tape.steps, tape.value_steps, slots):
                slowest = min(max(slowest, slots[tape.outputs[i], 0]), model.ranges[i, 1])
            slots[i, 0], slots[i, 1] = low, domain[i, 1]
            if evaluate(tape.steps, tape.value_steps, slots):
                fastest = max(min(fastest, slots[tape.outputs[i], 1]), model.ranges[i, 0])
            slots[i, 0], slots[i, 1] = domain[i, 0], domain[i, 1]
        sweep[i, 0], sweep[i, 1] = swept(box[i, 0], box[i, 1], slowest, fastest, h)
        box[i, 0] += h * slowest - 2.0**-50 * (abs(box[i, 0]) + h * abs(slowest))
        box[i, 1] += h * fastest + 2.0**-50 * (abs(box[i, 1]) + h * abs(fastest))


@compiled_part
def move_ellipsoid(
    now: Enclosure, model: Model, law: Backup, h: float, flow: Array, scratch: Scratch
) -> None:
    """`flow` becomes I + h A + (h A)^2 / 2."""
    n, slopes = len(now.centre), model.slopes
    multiply(slopes, slopes, flow)
    for i in range(n):
        for k in range(n):
            flow[i, k] = h * (slopes[i, k] + h / 2 * flow[i, k])
        flow[i, i] += 1.0
    _move_centre(now, model, h, scratch)
    _gather_errors(now, model, law.gain, h, scratch)
    multiply(flow, now.shape, scratch.product)
    for i in range(n):
        for k in range(i):
            scratch.product[i, k], scratch.product[k, i] = (
                scratch.product[k, i],
                scratch.product[i, k],
            )
    multiply(flow, scratch.product, now.shape)
    for i in range(n):
        size = 0.0
        for k in range(n):
            size += abs(flow[i, k]) * now.radii[k]
        now.shape[i, i] += n * SUMMATION * size * size  # dominates the products' rounding
    _add_errors(now, law.metric, scratch)


@compiled_part
def multiply(left: Array, right: Array, product: Array) -> None:
    """It skips the zeros of `left`, which are most of a robot's slopes."""
    for i in range(left.shape[0]):
        for k in range(right.shape[1]):
            product[i, k] = 0.0
        for j in range(left.shape[1]):
            weight = left[i, j]
            if weight != 0:
                for k in range(right.shape[1]):
                    product[i, k] += weight * right[j, k]


@compiled_part
def _move_centre(now: Enclosure, model: Model, h: float, scratch: Scratch) -> None:
    """Also bounds A x' and gain @ A x', as `turns`."""
    n, slopes, turns = len(now.centre), model.slopes, scratch.turns
    for i in range(len(turns)):
        row = model.jacobian[i] if i < n else model.coupling[i - n]
        turns[i, 0] = turns[i, 1] = 0.0
        for k in range(len(turns)):
            weight = row[k] if k < n else row[k] * model.chords[k - n, 0]
            low, high = model.ranges[k, 0], model.ranges[k, 1]
            turns[i, 0] += weight * (low + high) / 2
            turns[i, 1] += abs(weight) * ((high - low) / 2 + SUMMATION * (abs(low) + abs(high)))
    for i in range(n):
        velocity, size = model.rate[i], abs(model.rate[i])
        for k in range(n):
            velocity += slopes[i, k] * (now.centre[k] - model.point[k])
            size += abs(slopes[i, k]) * (abs(now.centre[k] - model.point[k]) + now.radii[k])
        for j in range(len(model.spread)):
            size += abs(model.jacobian[i, n + j]) * model.spread[j]
        scratch.velocity[i] = velocity
        model.remainder[i] += 4 * SUMMATION * size  # for the rounding of this step's sums
    for i in range(n):
        move = scratch.velocity[i]
        for k in range(n):
            move += slopes[i, k] * (h / 2 * scratch.velocity[k] + h * h / 6 * turns[k, 0])
        now.centre[i] += h * move


@compiled_part
def _gather_errors(now: Enclosure, model: Model, gain: Array, h: float, scratch: Scratch) -> None:
    """The step's uncertain terms. A = J + B chords gain, and what B multiplies joins the `pushes`.

    Bounded axis by axis, it would seem to move the plant in ways that no input can.
    """
    n, jacobian, turns, errors = len(now.centre), model.jacobian, scratch.turns, scratch.errors
    for i in range(n):
        errors[i] = model.remainder[i]
        for k in range(n):
            errors[i] += abs(jacobian[i, k]) * (h / 2 * model.remainder[k] + h * h / 6 * turns[k, 1])
    for j in range(len(model.spread)):
        further = 0.0
        if j < len(gain):
            for k in range(n):
                further += abs(gain[j, k]) * h / 2 * model.remainder[k]
            for other in range(len(model.spread)):
                further += abs(model.coupling[j, n + other]) * h / 4 * model.spread[other]
            further = model.chords[j, 0] * (further + h * h / 6 * turns[n + j, 1])
        for i in range(n):
            bend = open_bend = 0.0
            for k in range(n):
                bend += model.slopes[i, k] * jacobian[k, n + j]
                open_bend += jacobian[i, k] * jacobian[k, n + j]
            push = h * (jacobian[i, n + j] + h / 2 * bend)
            scratch.pushes[j, i] = push * (model.spread[j] + further)
            errors[i] += h / 4 * abs(open_bend) * model.spread[j] + h / 2 * abs(bend) * further
    for i in range(n):
        errors[i] = h * errors[i] * (1 + SUMMATION) + 2.0**-50 * abs(now.centre[i])


@compiled_part
def _add_errors(now: Enclosure, metric: Array, scratch: Scratch) -> None:
    """A sum of ellipsoids Q_k is within (sum w_k) (sum Q_k / w_k), for any positive weights.

    Their sizes in the metric give the least sum in that metric.
    """
    n, shape, pushes, weights = len(now.centre), now.shape, scratch.pushes, scratch.weights
    total = own = _size(metric, shape)
    for j in range(len(pushes)):
        square = 0.0
        for i in range(n):
            if pushes[j, i] != 0:
                for k in range(n):
                    square += pushes[j, i] * metric[i, k] * pushes[j, k]
        weights[j] = math.sqrt(abs(square)) + 1e-40
        total += weights[j]
    for i in range(n):
        total += _weight(metric, i, scratch.errors[i])
    total *= 1 + SUMMATION
    for i in range(n):
        for k in range(n):
            shape[i, k] *= total / own
        for j in range(len(pushes)):
            push = pushes[j, i] * total / weights[j]
            for k in range(n):
                shape[i, k] += push * pushes[j, k]
        shape[i, i] += scratch.errors[i] ** 2 * total / _weight(metric, i, scratch.errors[i])
        shape[i, i] *= 1 + n * SUMMATION
        now.radii[i] = math.sqrt(shape[i, i]) * (1 + SUMMATION)


@compiled_part
def intersect(now: Enclosure, metric: Array, must_replace: bool) -> None:
    """Cut the box to the ellipsoid's, and replace the ellipsoid if it has grown loose."""
    n, box, total = len(now.centre), now.box, 0.0
    for i in range(n):
        if not must_replace:
            radius = now.radii[i] + 2.0**-50 * abs(now.centre[i])
            if now.centre[i] - radius > box[i, 0]:
                box[i, 0] = now.centre[i] - radius
            if now.centre[i] + radius < box[i, 1]:
                box[i, 1] = now.centre[i] + radius
        total += _weight(metric, i, _radius(box, i))
    if must_replace or not TIGHTER * _size(metric, now.shape) < total:
        for i in range(n):
            for k in range(n):
                now.shape[i, k] = 0.0
            radius = _radius(box, i)
            now.shape[i, i] = radius * radius * total / _weight(metric, i, radius) * (1 + SUMMATION)
            now.centre[i] = (box[i, 0] + box[i, 1]) / 2
            now.radii[i] = math.sqrt(now.shape[i, i]) * (1 + SUMMATION)


@compiled_part
def _radius(box: Array, i: int) -> float:
    return (box[i, 1] - box[i, 0]) / 2 + 2.0**-50 * (abs(box[i, 0]) + abs(box[i, 1])) + 1e-40


@compiled_part
def _weight(metric: Array, i: int, radius: float) -> float:
    return math.sqrt(abs(metric[i, i])) * radius + 1e-40


@compiled_part
def _size(metric: Array, shape: Array) -> float:
    trace = 0.0
    for i in range(len(shape)):
        for k in range(len(shape)):
            trace += metric[i, k] * shape[i, k]
    return math.sqrt(abs(trace)) + 1e-40
