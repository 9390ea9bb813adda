"""One step of a tube, first half: bounds on the commands and rates, and a linear model.

Over the step, x' = rate + slopes @ (x - point) + pushes @ [+-spread] +- remainder. Disturbances
count as further inputs. A *drift* is gain @ x', the rate of the law's demand: a late command
differs from a prompt one by the drift's integral.
"""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.barrier.compiled import compiled_part
from uis_cbf_ros.barrier.rollout.laws import Backup
from uis_cbf_ros.barrier.rollout.tape import Tape, evaluate
from uis_cbf_ros.model.arrays import Array

SUMMATION = 2.0**-43  # of the sum of the terms' sizes: covers 500 roundings
MOST_GUESSES = 12


class Plant(NamedTuple):
    dynamics: Tape  # of [x, u, w]
    disturbances: Array  # (d, 2)
    errors: Array  # (n,): of the sensors, with room for the rounding of a measurement's wrap
    periods: Array  # (n,): 0 for a state that does not wrap
    period: float
    delay: float


class Enclosure(NamedTuple):
    """The states that are both in a box and in {centre + shape^(1/2) v: |v| <= 1}."""

    box: Array  # (n, 2)
    centre: Array  # (n,)
    shape: Array  # (n, n)
    radii: Array  # (n,): the roots of the shape's diagonal, rounded up


class Model(NamedTuple):
    """What `linearize` finds. Ranges have a last axis of (low, high)."""

    domain: Array  # (n + m + d, 2): holds [x, u, w] throughout the step
    point: Array  # (n + m + d,): its middle
    jacobian: Array  # (n, n + m + d): the middle of the true one's range
    rate: Array  # (n,)
    slopes: Array  # (n, n): of the closed loop
    spread: Array  # (m + d,)
    remainder: Array  # (n,)
    ranges: Array  # (n + m, 2): of x', then of the drifts
    # The rest is scratch space.
    guess: Array  # (n + m, 2): of the ranges
    trend: Array  # (n + m,): how their middles moved in the last step
    chords: Array  # (m, 3): saturation is slope * demand + middle +- radius
    demands: Array  # (m, 2): gain @ (x - centre) at the step's start
    lags: Array  # (m, 2): the late demand less the prompt one
    coupling: Array  # (m, n + m + d): gain @ jacobian
    pull: Array  # (m, n): gain @ slopes
    first_drifts: Array  # (m, 2)


def new_enclosure(n: int) -> Enclosure:
    return Enclosure(*map(np.zeros, [(n, 2), n, (n, n), n]))


def new_model(n: int, m: int, d: int) -> Model:
    size = n + m + d
    found = [(size, 2), size, (n, size), n, (n, n), m + d, n, (n + m, 2)]
    scratch = [(n + m, 2), n + m, (m, 3), (m, 2), (m, 2), (m, size), (m, n), (m, 2)]
    return Model(*map(np.zeros, found + scratch))


@compiled_part
def linearize(
    plant: Plant,
    law: Backup,
    now: Enclosure,
    model: Model,
    h: float,
    past: Array,
    age: float,
    others: Array,
) -> bool:
    """Guess the ranges, and widen them until the bounds that follow are strictly inside (Picard).

    The law's command is up to `age` old, and `past` holds the drifts of that time and zero.
    Commands of the box `others` may act in its place; an empty box has low > high.
    """
    ranges, guess, trend = model.ranges, model.guess, model.trend
    for j in range(len(law.gain)):
        model.demands[j, 0], model.demands[j, 1] = _support(law.gain, j, now)
    for i in range(len(ranges)):
        extra = 0.15 * (ranges[i, 1] - ranges[i, 0]) + 0.3 * abs(trend[i]) + 1e-50
        guess[i, 0], guess[i, 1] = ranges[i, 0] + trend[i] - extra, ranges[i, 1] + trend[i] + extra
        trend[i] = -(ranges[i, 0] + ranges[i, 1]) / 2
    for _ in range(MOST_GUESSES):
        _bound_variables(plant, law, now, model, h, past, age, others)
        if not _expand(plant.dynamics, model):
            return False
        _close_loop(law, now, model)
        _bound_drifts(law, now, model, h, guess)
        if not _widen(guess, ranges):
            # The ranges now hold, and are tighter than their guess.
            _bound_lags(plant, law, model, past, age, ranges)
            _bound_drifts(law, now, model, h, ranges)
            _bound_lags(plant, law, model, past, age, ranges)
            _centre_inputs(law, model)
            for i in range(len(ranges)):
                trend[i] += (ranges[i, 0] + ranges[i, 1]) / 2
            return True
    return False


@compiled_part
def _widen(guess: Array, ranges: Array) -> bool:
    """Whether the guess had to grow. NaN makes it grow for ever."""
    grew = False
    for i in range(len(ranges)):
        extra = 0.2 * (ranges[i, 1] - ranges[i, 0]) + 1e-50
        extra += 1e-9 * (abs(ranges[i, 0]) + abs(ranges[i, 1]))
        if not ranges[i, 0] > guess[i, 0]:
            guess[i, 0], grew = ranges[i, 0] - extra, True
        if not ranges[i, 1] < guess[i, 1]:
            guess[i, 1], grew = ranges[i, 1] + extra, True
    return grew


@compiled_part
def _support(rows: Array, j: int, now: Enclosure) -> tuple[float, float]:
    """The range of rows[j] @ (x - centre): the tighter of the ellipsoid's and the box's."""
    square = size = low = high = extent = 0.0
    for a in range(len(now.centre)):
        weight = rows[j, a]
        if weight != 0:
            product = 0.0
            for b in range(len(now.centre)):
                product += now.shape[a, b] * rows[j, b]
            square += weight * product
            size += abs(weight) * now.radii[a]
            first = weight * (now.box[a, 0] - now.centre[a])
            last = weight * (now.box[a, 1] - now.centre[a])
            low, high = low + min(first, last), high + max(first, last)
            extent += abs(first) + abs(last)
    radius = math.sqrt(max(square, 0.0) + 4 * SUMMATION * size * size)
    return max(-radius, low - SUMMATION * extent), min(radius, high + SUMMATION * extent)


@compiled_part
def _bound_variables(
    plant: Plant,
    law: Backup,
    now: Enclosure,
    model: Model,
    h: float,
    past: Array,
    age: float,
    others: Array,
) -> None:
    """The domain of the step, and the chords of saturation, if the guess is right."""
    n, m, domain, guess = len(now.centre), len(law.gain), model.domain, model.guess
    for i in range(n):
        domain[i, 0], domain[i, 1] = swept(
            now.box[i, 0], now.box[i, 1], guess[i, 0], guess[i, 1], h
        )
    _bound_lags(plant, law, model, past, age, guess)
    for j in range(m):
        demand, size = law.rest[n + j], abs(law.rest[n + j])
        for i in range(n):
            term = law.gain[j, i] * (now.centre[i] - law.rest[i])
            demand, size = demand + term, size + abs(term)
        low, high = swept(
            model.demands[j, 0], model.demands[j, 1], guess[n + j, 0], guess[n + j, 1], h
        )
        doubt = SUMMATION * (
            size + abs(low) + abs(high) + abs(model.lags[j, 0]) + abs(model.lags[j, 1])
        )
        low, high = (
            demand + low + model.lags[j, 0] - doubt,
            demand + high + model.lags[j, 1] + doubt,
        )
        least, most = law.limits[j, 0], law.limits[j, 1]
        first, last = min(max(low, least), most), min(max(high, least), most)
        slope = (last - first) / (high - low) if last > first else 0.0
        if others[j, 0] <= others[j, 1]:
            first, last, slope = min(first, others[j, 0]), max(last, others[j, 1]), 0.0
        # Saturation less its chord is extreme at the two kinks, and there at `first` and `last`.
        below = min(first - slope * low, last - slope * high, first - slope * max(first, low))
        above = max(first - slope * low, last - slope * high, last - slope * min(last, high))
        doubt = SUMMATION * (abs(first) + abs(last) + slope * (abs(low) + abs(high)))
        model.chords[j, 0], model.chords[j, 1] = slope, (below + above) / 2
        model.chords[j, 2] = (above - below) / 2 + doubt
        domain[n + j, 0], domain[n + j, 1] = first, last
    for k in range(len(plant.disturbances)):
        domain[n + m + k, 0], domain[n + m + k, 1] = (
            plant.disturbances[k, 0],
            plant.disturbances[k, 1],
        )


@compiled_part
def swept(low: float, high: float, slowest: float, fastest: float, h: float) -> tuple[float, float]:
    """[low, high] + [0, h] [slowest, fastest]."""
    back, ahead = h * min(slowest, 0.0), h * max(fastest, 0.0)
    return low + back - 2.0**-50 * (abs(low) - back), high + ahead + 2.0**-50 * (abs(high) + ahead)


@compiled_part
def _bound_lags(
    plant: Plant, law: Backup, model: Model, past: Array, age: float, ranges: Array
) -> None:
    """What the sensors' error, the law's rounding and the measurement's age add to each demand."""
    n = len(plant.errors)
    for j in range(len(law.gain)):
        noise = size = 0.0
        for i in range(n):
            noise += abs(law.gain[j, i]) * plant.errors[i]
            extent = abs(model.domain[i, 0]) + abs(model.domain[i, 1]) + abs(law.rest[i])
            size += abs(law.gain[j, i]) * extent
        low, high = min(past[j, 0], ranges[n + j, 0]), max(past[j, 1], ranges[n + j, 1])
        noise += SUMMATION * (size + noise + abs(law.rest[n + j]) + age * (high - low))
        model.lags[j, 0], model.lags[j, 1] = -age * high - noise, -age * low + noise


@compiled_part
def _expand(tape: Tape, model: Model) -> bool:
    """The plant's mean-value form on the domain. `rate` is that at the point, for now."""
    slots, domain, point = tape.slots, model.domain, model.point
    for k in range(len(point)):
        point[k] = slots[k, 0] = slots[k, 1] = (domain[k, 0] + domain[k, 1]) / 2
    if not (abs(point.sum()) < 1e100 and evaluate(tape.steps, tape.value_steps, slots)):
        return False
    for i in range(len(tape.outputs)):
        low, high = slots[tape.outputs[i], 0], slots[tape.outputs[i], 1]
        model.rate[i] = (low + high) / 2
        model.remainder[i] = (high - low) / 2 + SUMMATION * abs(model.rate[i])
    for k in range(len(point)):
        slots[k, 0], slots[k, 1] = domain[k, 0], domain[k, 1]
    if not evaluate(tape.steps, len(tape.steps), slots):
        return False
    for i in range(len(tape.outputs)):
        model.ranges[i, 0], model.ranges[i, 1] = (
            slots[tape.outputs[i], 0],
            slots[tape.outputs[i], 1],
        )
    for entry in range(len(tape.slopes)):
        i, k, slot = tape.slopes[entry, 0], tape.slopes[entry, 1], tape.slopes[entry, 2]
        low, high = slots[slot, 0], slots[slot, 1]
        model.jacobian[i, k] = (low + high) / 2
        reach = max(domain[k, 1] - point[k], point[k] - domain[k, 0])
        model.remainder[i] += ((high - low) / 2 + SUMMATION * (abs(low) + abs(high))) * reach
    return True


@compiled_part
def _close_loop(law: Backup, now: Enclosure, model: Model) -> None:
    """The closed loop's slopes, and the drifts at the step's start that the states account for."""
    n, m, jacobian = len(now.centre), len(law.gain), model.jacobian
    for i in range(n):
        for k in range(n):
            model.slopes[i, k] = jacobian[i, k]
    for j in range(m):
        for k in range(jacobian.shape[1]):
            model.coupling[j, k] = 0.0
        for i in range(n):
            push = jacobian[i, n + j] * model.chords[j, 0]
            if push != 0:
                for k in range(n):
                    model.slopes[i, k] += push * law.gain[j, k]
            gain = law.gain[j, i]
            if gain != 0:
                for k in range(jacobian.shape[1]):
                    model.coupling[j, k] += gain * jacobian[i, k]
    for j in range(m):
        for k in range(n):
            model.pull[j, k] = model.coupling[j, k]
        for other in range(m):
            push = model.coupling[j, n + other] * model.chords[other, 0]
            for k in range(n):
                model.pull[j, k] += push * law.gain[other, k]
        low, high = _support(model.pull, j, now)
        middle = size = 0.0
        for k in range(n):
            term = model.pull[j, k] * (now.centre[k] - model.point[k])
            middle, size = middle + term, size + abs(term)
        doubt = SUMMATION * (size + abs(low) + abs(high))
        model.first_drifts[j, 0], model.first_drifts[j, 1] = (
            middle + low - doubt,
            middle + high + doubt,
        )
    # Regrouping these products rounds. The remainder takes that, by the sizes of their terms.
    for j in range(m):
        size = abs(model.point[n + j]) + abs(model.chords[j, 1]) + model.chords[j, 2]
        for k in range(n):
            extent = abs(model.domain[k, 0]) + abs(model.domain[k, 1]) + abs(law.rest[k])
            size += model.chords[j, 0] * abs(law.gain[j, k]) * extent
        for i in range(n):
            model.remainder[i] += 4 * SUMMATION * abs(jacobian[i, n + j]) * size


@compiled_part
def _input(law: Backup, model: Model, j: int) -> tuple[float, float]:
    """An input is point[j] + middle +- radius, besides its chord's slope * gain @ (x - point)."""
    n = law.gain.shape[1]
    if j >= len(law.gain):
        middle = model.point[n + j]
        return 0.0, max(model.domain[n + j, 1] - middle, middle - model.domain[n + j, 0])
    slope, low, high = model.chords[j, 0], model.lags[j, 0], model.lags[j, 1]
    demand = law.rest[n + j] + (low + high) / 2
    for i in range(n):
        demand += law.gain[j, i] * (model.point[i] - law.rest[i])
    radius = slope * (high - low) / 2 + model.chords[j, 2]
    return slope * demand + model.chords[j, 1] - model.point[n + j], radius


@compiled_part
def _bound_drifts(law: Backup, now: Enclosure, model: Model, h: float, known: Array) -> None:
    """A drift is y + noise, where y' = coupling @ x' is bounded by the `known` ranges.

    Of y', the part -k y, by which an input damps its own demand, can only shrink y.
    """
    n, m, coupling = len(now.centre), len(law.gain), model.coupling
    for j in range(m):
        middle = noise = size = slowest = fastest = 0.0
        for i in range(n):
            middle += law.gain[j, i] * model.rate[i]
            noise += abs(law.gain[j, i]) * model.remainder[i]
        damping = min(max(-coupling[j, n + j] * model.chords[j, 0], 0.0), 1 / h)
        for k in range(n + m):
            weight = coupling[j, k] if k < n else coupling[j, k] * model.chords[k - n, 0]
            size += abs(weight) * (abs(known[k, 0]) + abs(known[k, 1]))
            weight += damping * (k == n + j)
            first, last = weight * known[k, 0], weight * known[k, 1]
            slowest, fastest = slowest + min(first, last), fastest + max(first, last)
        for k in range(len(model.spread)):
            if coupling[j, n + k] != 0:
                shift, radius = _input(law, model, k)
                middle, noise = (
                    middle + coupling[j, n + k] * shift,
                    noise + abs(coupling[j, n + k]) * radius,
                )
        low, high = middle + model.first_drifts[j, 0], middle + model.first_drifts[j, 1]
        noise += SUMMATION * (noise + abs(middle) + abs(low) + abs(high) + h * size)
        low, high = min(low, low * (1 - damping * h)), max(high, high * (1 - damping * h))
        low, high = swept(low, high, slowest - damping * noise, fastest + damping * noise, h)
        model.ranges[n + j, 0], model.ranges[n + j, 1] = low - noise, high + noise


@compiled_part
def _centre_inputs(law: Backup, model: Model) -> None:
    n = len(model.rate)
    for j in range(len(model.spread)):
        shift, radius = _input(law, model, j)
        model.spread[j] = radius * (1 + SUMMATION)
        for i in range(n):
            model.rate[i] += model.jacobian[i, n + j] * shift
