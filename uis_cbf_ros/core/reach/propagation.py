"""One step of a tube, second half: move the reachable set by the linear model.

With v = x' - e at the start, integrating the model again and again gives, exactly,

x(h) = x + (h + h^2/2 A + h^3/6 A A) v + int (I + (h - s) A) e ds + int (h - s)^2/2 A A (x' - v) ds.
"""

import math
from typing import NamedTuple

from uis_cbf_ros.core.arrays import Array, zeros
from uis_cbf_ros.core.compiled import compiled_part, large_part
from uis_cbf_ros.core.intervals.interval import SUMMATION
from uis_cbf_ros.core.intervals.tape import Tape, evaluate
from uis_cbf_ros.core.reach.enclosure import (
    FEW,
    MOST_GENERATORS,
    TINY,
    Enclosure,
    add_to_ellipsoid,
    multiply,
    reduce_order,
    transform,
)
from uis_cbf_ros.core.reach.laws import BackupLaw
from uis_cbf_ros.core.reach.linear_model import LinearModel, apply_loop

WORTH_A_FACE = 0.02  # a state that damps itself by this much in a step gets its faces bounded


class Scratch(NamedTuple):
    product: Array  # (n, n)
    pushes: Array  # (k, n): the generators that each input's spread and each switch add
    errors: Array  # (n,): what else is added, axis by axis
    weights: Array  # (k,)


def new_scratch(n: int, m: int, d: int) -> Scratch:
    count = m + d + 2 + MOST_GENERATORS
    return Scratch(*zeros((n, n), (count, n), n, count))


@compiled_part
def move_box(tape: Tape, box: Array, model: LinearModel, h: float, is_opening: bool) -> None:
    """Move each face at the extreme rate of the states on it.

    In a tube's opening a wide range of commands may act, and a mean Jacobian then hides the damping
    of a speed that ramps. So there every state that damps itself at all gets its faces bounded.
    """
    for i in range(len(box)):
        slowest, fastest = model.ranges[i, 0], model.ranges[i, 1]
        if model.jacobian[i, i] * h < (0.0 if is_opening else -WORTH_A_FACE):
            slowest = max(slowest, face_rate(tape, model.domain, i, 0, box[i, 0], h))
            fastest = min(fastest, face_rate(tape, model.domain, i, 1, box[i, 1], h))
        model.faces[i, 0], model.faces[i, 1] = slowest, fastest
        box[i, 0] += h * slowest - FEW * (abs(box[i, 0]) + h * abs(slowest))
        box[i, 1] += h * fastest + FEW * (abs(box[i, 1]) + h * abs(fastest))


@large_part
def face_rate(tape: Tape, domain: Array, i: int, side: int, face: float, h: float) -> float:
    """A rate for a face, such that no state on it or beyond it moves outward faster.

    The tape's slots hold the domain. A face that moves inward sweeps states, so it looks twice.
    """
    slots, sign, outward = tape.slots, 2.0 * side - 1, math.inf
    steps = tape.own_steps[tape.own_ends[i] : tape.own_ends[i + 1]]
    slots[i, 1 - side] = face
    if evaluate(steps, len(steps), slots):
        outward = sign * slots[tape.outputs[i], side]
    if outward < 0:
        inner = face + sign * (h * outward - FEW * (abs(face) - h * outward))
        slots[i, 1 - side] = min(max(inner, domain[i, 0]), domain[i, 1])
        is_bounded = evaluate(steps, len(steps), slots)
        outward = min(max(outward, sign * slots[tape.outputs[i], side]), 0.0) if is_bounded else 0.0
    slots[i, 1 - side] = domain[i, 1 - side]
    return sign * outward


@compiled_part
def sweep_to(sweep: Array, box: Array, model: LinearModel, h: float) -> None:
    """From the box at the step's start, to one for all of the step, which ends in `box`."""
    for i in range(len(box)):
        low = -_peak(-sweep[i, 0], -model.faces[i, 0], -box[i, 0], model.ranges[i, 1], h)
        high = _peak(sweep[i, 1], model.faces[i, 1], box[i, 1], -model.ranges[i, 0], h)
        sweep[i, 0], sweep[i, 1] = low, high


@compiled_part
def _peak(first: float, rise: float, last: float, fall: float, h: float) -> float:
    """Bounds what stays under first + t rise and under last + (h - t) fall, for t in [0, h].

    Any mean of the two lines is a bound as well. The one that is level is the least.
    """
    rise, fall = h * max(rise, 0.0), h * max(fall, 0.0)
    share = fall / (rise + fall + TINY)
    mean = share * first + (1 - share) * last + max(share * rise, (1 - share) * fall)
    return min(mean, first + rise, last + fall) + FEW * (abs(first) + abs(last) + rise + fall)


@compiled_part
def fill_flow(closed_loop: Array, h: float, integral: Array, flow: Array) -> None:
    """`integral` becomes h + h^2/2 A + h^3/6 A A, and `flow` I + A integral."""
    multiply(closed_loop, closed_loop, integral)
    for i in range(len(closed_loop)):
        for k in range(len(closed_loop)):
            integral[i, k] = h * h / 2 * (closed_loop[i, k] + h / 3 * integral[i, k])
        integral[i, i] += h
    multiply(closed_loop, integral, flow)
    for i in range(len(closed_loop)):
        flow[i, i] += 1.0


@compiled_part
def move_ellipsoid(
    now: Enclosure, model: LinearModel, law: BackupLaw, h: float, flow: Array, scratch: Scratch
) -> None:
    """`flow` and `scratch.product` are as `fill_flow` left them."""
    n, closed_loop = len(now.centre), model.closed_loop
    product, images = scratch.product, model.images
    # x' - v is e, plus the integral of A x'. images[1] then bounds A times its weighted mean.
    apply_loop(model, model.ranges, 0, images[0])
    for i in range(len(model.noise)):
        images[0, i, 0] = h / 4 * images[0, i, 0] - model.noise[i]
        images[0, i, 1] = h / 4 * images[0, i, 1] + model.noise[i]
    apply_loop(model, images[0], 0, images[1])
    for i in range(n):
        move = 0.0
        for k in range(n):
            move += product[i, k] * model.velocity[k]
            move += h**3 / 12 * closed_loop[i, k] * (images[1, k, 0] + images[1, k, 1])
        now.centre[i] += move
    _gather_errors(now, model, law.gain, h, scratch)
    transform(now, flow, product, scratch.errors)
    pushes, errors, weights = scratch.pushes, scratch.errors, scratch.weights
    count = reduce_order(
        now, law.metric, law.generator_limit, pushes, len(model.inputs) + 2, errors, weights
    )
    add_to_ellipsoid(now, law.metric, pushes, count, errors, weights)


@compiled_part
def _gather_errors(
    now: Enclosure, model: LinearModel, gain: Array, h: float, scratch: Scratch
) -> None:
    """The two integrals. Of A = J + B chords gain, what B multiplies joins the `pushes`.

    Bounded axis by axis, it would seem to move the plant in ways that no input can.
    """
    n, jacobian, inputs, errors = len(now.centre), model.jacobian, model.inputs, scratch.errors
    images, remainder, size = model.images[1], model.remainder, len(model.inputs)
    for i in range(n):
        errors[i], scratch.pushes[size, i], scratch.pushes[size + 1, i] = remainder[i], 0.0, 0.0
        for k in range(n):
            errors[i] += (
                abs(jacobian[i, k]) * h / 2 * (remainder[k] + h / 6 * (images[k, 1] - images[k, 0]))
            )
    for j in range(len(inputs)):
        further = 0.0
        if j < len(gain):
            for k in range(n):
                further += abs(gain[j, k]) * h / 2 * remainder[k]
            for other in range(len(inputs)):
                further += abs(jacobian[n + j, n + other]) * h / 4 * inputs[other, 2]
            further = inputs[j, 0] * (further + h * h / 12 * (images[n + j, 1] - images[n + j, 0]))
        for i in range(n):
            bend = open_bend = 0.0
            for k in range(n):
                bend += model.closed_loop[i, k] * jacobian[k, n + j]
                open_bend += jacobian[i, k] * jacobian[k, n + j]
            push = h * (jacobian[i, n + j] + h / 2 * bend)
            scratch.pushes[j, i] = push * (model.means[j, 1] + further)
            now.centre[i] += push * model.means[j, 0]
            for side in range(2 * (j < len(gain))):
                scratch.pushes[size + side, i] += push * model.switches[side, j]
            errors[i] += h / 4 * abs(open_bend) * inputs[j, 2] + h / 2 * abs(bend) * further
    for i in range(n):
        errors[i] = h * errors[i] * (1 + SUMMATION) + FEW * abs(now.centre[i])
