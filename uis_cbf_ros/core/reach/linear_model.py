"""The closed loop over one step of a tube, as a linear model with bounded errors.

x' = velocity + A (x - centre) + e, where A = J + B chords gain and e = B [+-spread] +- remainder.

J and B are the plant's Jacobians in the states and the inputs; disturbances count as further
inputs. A *demand* is the law's command before saturation, and a *chord* the slope of the line that
stands in for that saturation. The *command rate* is gain @ x'. A late demand differs from a prompt
one by its integral.
"""

from typing import NamedTuple

from uis_cbf_ros.core.arrays import Array, zeros
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.intervals.affine_forms import ERROR, PARTIALS, SIZE, VALUE, fill_forms
from uis_cbf_ros.core.intervals.interval import SUMMATION
from uis_cbf_ros.core.intervals.tape import Tape
from uis_cbf_ros.core.reach.enclosure import Enclosure, multiply, support, swept


class LinearModel(NamedTuple):
    """A last axis of 2 holds (low, high), unless it says otherwise."""

    domain: Array  # (n + m + d, 2): holds [x, u, w] throughout the step
    point: Array  # (n + m + d,): its middle
    value: Array  # (n,): the plant's rate there
    jacobian: Array  # (n + m, n + m + d): [J, B], and below it gain @ [J, B]
    inputs: Array  # (m + d, 3): each is chord * gain @ (x - centre) + middle +- spread
    means: Array  # (m + d, 2): over the step, its mean is within middle + shift +- a lesser spread
    switches: Array  # (2, m): and +- each of these, while the plant may be on other commands
    closed_loop: Array  # (n, n): A
    pulls: Array  # (2, m, n): gain @ A, and gain @ A @ (I + h A)
    deviations: Array  # (2, m, 2): the ranges of pulls @ (x - centre) at the step's start
    velocity: Array  # (n,)
    remainder: Array  # (n,)
    noise: Array  # (n + m,): bounds on e, and on gain @ e
    ranges: Array  # (n + m, 2): of x', then of the command rates
    faces: Array  # (n, 2): the rates at which the box's faces move
    images: Array  # (3, n + m, 2): scratch space for `apply_loop`


def new_linear_model(n: int, m: int, d: int) -> LinearModel:
    size = n + m + d
    plant = zeros((size, 2), size, n, (n + m, size), (m + d, 3), (m + d, 2), (2, m))
    loop = zeros((n, n), (2, m, n), (2, m, 2), n, n, n + m, (n + m, 2))
    return LinearModel(*plant, *loop, *zeros((n, 2), (3, n + m, 2)))


@compiled
def expand(tape: Tape, model: LinearModel) -> bool:
    """The plant's affine form on the domain. The tape's slots then hold the ranges of its rates."""
    slots, forms, domain, size = tape.slots, tape.forms, model.domain, 0.0
    for k in range(len(domain)):
        slots[k, 0], slots[k, 1] = domain[k, 0], domain[k, 1]
        model.point[k] = (domain[k, 0] + domain[k, 1]) / 2
        size += abs(domain[k, 0]) + abs(domain[k, 1])
    if not (size < 1e100 and fill_forms(tape.steps, tape.value_steps, slots, forms)):
        return False
    for i in range(len(tape.outputs)):
        slot = tape.outputs[i]
        model.value[i], size = forms[slot, VALUE], size + forms[slot, SIZE]
        model.remainder[i] = forms[slot, ERROR] + 2 * SUMMATION * forms[slot, SIZE]
        for k in range(len(domain)):
            model.jacobian[i, k] = forms[slot, PARTIALS + k]
    return size < 1e100


@compiled_part
def close_loop(gain: Array, now: Enclosure, model: LinearModel, h: float) -> None:
    """A, and how far the command rates differ within the enclosure, at both ends of the step."""
    n, jacobian, pulls = len(now.centre), model.jacobian, model.pulls
    multiply(gain, jacobian, jacobian[n:])
    for i in range(len(jacobian)):
        row, size = model.closed_loop[i] if i < n else pulls[0, i - n], 0.0
        for k in range(n):
            row[k] = jacobian[i, k]
            size += abs(row[k]) * (now.radii[k] + abs(now.centre[k]))
        for j in range(len(gain)):
            push = jacobian[i, n + j] * model.inputs[j, 0]
            if push != 0:
                for k in range(n):
                    row[k] += push * gain[j, k]
        if i < n:
            model.remainder[i] += 4 * SUMMATION * size  # the spreads take the gain's rounding
    multiply(pulls[0], model.closed_loop, pulls[1])
    for j in range(len(gain)):
        for k in range(n):
            pulls[1, j, k] = pulls[0, j, k] + h * pulls[1, j, k]
        for end in range(2):
            model.deviations[end, j, 0], model.deviations[end, j, 1] = support(now, pulls[end, j])


@compiled_part
def bound_command_rates(
    gain: Array, now: Enclosure, model: LinearModel, h: float, known: Array
) -> None:
    """Complete the model from its `inputs`, and bound the command rates, if `known` ranges hold.

    With v = x' - e at the start, the command rate after a time t is
    gain @ (v + t A v + e + int A e + int int A A x'). Its bound is convex in t, so it is
    extreme at an end.
    """
    n, jacobian, inputs = len(now.centre), model.jacobian, model.inputs
    for i in range(n):
        velocity, model.noise[i] = model.value[i], model.remainder[i]
        for k in range(n):
            velocity += jacobian[i, k] * (now.centre[k] - model.point[k])
        for j in range(len(inputs)):
            velocity += jacobian[i, n + j] * (inputs[j, 1] - model.point[n + j])
            model.noise[i] += abs(jacobian[i, n + j]) * inputs[j, 2]
        model.velocity[i] = velocity
    if not steers(gain):
        for j in range(n, len(model.noise)):
            model.noise[j] = model.ranges[j, 0] = model.ranges[j, 1] = 0.0
        return
    apply_loop(model, known, 0, model.images[0])
    apply_loop(model, model.images[0], n, model.images[1])
    for j in range(len(gain)):
        first = last = noise = echo = 0.0
        for i in range(n):
            first += gain[j, i] * model.velocity[i]
            last += (gain[j, i] + h * model.pulls[0, j, i]) * model.velocity[i]
            noise += abs(gain[j, i]) * (model.remainder[i] + SUMMATION * abs(model.velocity[i]))
            echo += abs(model.pulls[0, j, i]) * (
                model.remainder[i] + SUMMATION * abs(model.velocity[i])
            )
        for k in range(len(inputs)):
            push = 0.0
            for i in range(n):
                push += model.pulls[0, j, i] * jacobian[i, n + k]
            noise += abs(jacobian[n + j, n + k]) * inputs[k, 2]
            echo += abs(push) * inputs[k, 2]
        model.noise[n + j] = noise
        low, high = last + model.deviations[1, j, 0], last + model.deviations[1, j, 1]
        low, high = swept(
            low, high, model.images[1, n + j, 0], model.images[1, n + j, 1], h * h / 2
        )
        low = min(low - h * echo, first + model.deviations[0, j, 0])
        high = max(high + h * echo, first + model.deviations[0, j, 1])
        roundoff = noise + SUMMATION * (noise + h * echo + abs(low) + abs(high))
        model.ranges[n + j, 0], model.ranges[n + j, 1] = low - roundoff, high + roundoff


@compiled_part
def steers(gain: Array) -> bool:
    for j in range(gain.shape[0]):
        for i in range(gain.shape[1]):
            if gain[j, i] != 0:
                return True
    return False


@compiled_part
def apply_loop(model: LinearModel, ranges: Array, first: int, image: Array) -> None:
    """From ranges of v and gain @ v, those of A v and gain @ A v, from the `first` row on."""
    n, balls = len(model.value), model.images[2]
    for k in range(len(ranges)):
        low, high, half = ranges[k, 0], ranges[k, 1], 0.5 if k < n else model.inputs[k - n, 0] / 2
        balls[k, 0] = half * (low + high)
        balls[k, 1] = half * (high - low + 4 * SUMMATION * (abs(low) + abs(high)))
    for i in range(first, len(ranges)):
        middle = radius = 0.0
        for k in range(len(ranges)):
            middle += model.jacobian[i, k] * balls[k, 0]
            radius += abs(model.jacobian[i, k]) * balls[k, 1]
        image[i, 0], image[i, 1] = middle - radius, middle + radius
