"""A tube's tail: one box for all time to come, once the backup controller no longer saturates.

Guess bounds on the command rates, and on the plant's distance from its linear model. The `Response`
then gives a box. If the guess holds strictly on that box, it can never be the first to fail.
"""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.intervals.interval import SUMMATION
from uis_cbf_ros.core.reach.enclosure import TINY, Enclosure
from uis_cbf_ros.core.reach.laws import BackupLaw
from uis_cbf_ros.core.reach.linear_model import LinearModel, expand
from uis_cbf_ros.core.reach.linearization import Plant
from uis_cbf_ros.core.reach.response import MOST_STRETCHES, Response

MOST_GUESSES = 24
ROOM = 1.01  # of a guess over what it must cover. Under strong errors, a wider one cannot hold
MIDDLE, SPREAD, BEND, FORCED, SUM, ROW, LOW, HIGH = range(8)


class Tail(NamedTuple):
    """Scratch space."""

    rows: Array  # (8, (stretches + 1) p): for each of the names above, a number for each output
    ranges: Array  # (p, 2): of the outputs, for all time
    errors: Array  # (2, m + n): the guess, and what its hull needs


def new_tail(n: int, m: int) -> Tail:
    p = n + 2 * m
    return Tail(np.zeros((8, (MOST_STRETCHES + 1) * p)), np.zeros((p, 2)), np.zeros((2, m + n)))


@compiled
def settles(
    plant: Plant,
    law: BackupLaw,
    response: Response,
    now: Enclosure,
    past: Array,
    model: LinearModel,
    tail: Tail,
) -> bool:
    """Whether the first rows of `model.domain` now hold all states to come."""
    _follow_centre(law, response, now, tail.rows)
    for k in range(tail.errors.shape[1]):
        tail.errors[0, k] = TINY + (ROOM * max(-past[k, 0], past[k, 1]) if k < len(past) else 0.0)
    is_whole = False  # most tries fail for the enclosure's centre alone, which costs less
    for _ in range(MOST_GUESSES):
        if not _fill_domain(plant, law, response, now, tail, model.domain):
            return False
        if not (_is_unsaturated(law, model.domain) and expand(plant.dynamics, model)):
            return False
        if _holds(law, response, past, model, tail):
            if is_whole:
                return True
            _add_spread(response, now, tail.rows)
            is_whole = True
    return False


@compiled_part
def _follow_centre(law: BackupLaw, response: Response, now: Enclosure, rows: Array) -> None:
    samples, bends = response.samples, response.bends
    for k in range(samples.shape[1]):
        rows[MIDDLE, k] = rows[SPREAD, k] = rows[BEND, k] = 0.0
    for i in range(len(samples)):
        offset = now.centre[i] - law.setpoint[i]
        # The bends are far above the samples' rounding, so they cover that as well.
        farthest = max(
            law.setpoint[i] - now.box[i, 0], now.box[i, 1] - law.setpoint[i], abs(offset)
        )
        for k in range(samples.shape[1]):
            rows[MIDDLE, k] += samples[i, k] * offset
        for k in range(bends.shape[1]):
            rows[BEND, k] += bends[i, k] * (farthest + 1e-3 * now.radii[i])


@compiled_part
def _add_spread(response: Response, now: Enclosure, rows: Array) -> None:
    """The support of the ellipsoid and of the generators, along every sample's row."""
    samples, n, size = response.samples, len(now.centre), response.samples.shape[1]
    for k in range(size):
        rows[SUM, k] = 0.0
    for g in range(-n, now.in_use[0]):
        for k in range(size):
            rows[ROW, k] = 0.0
        for i in range(n):
            weight = now.shape[g + n, i] if g < 0 else now.generators[i, g]
            for k in range(size):
                rows[ROW, k] += weight * samples[i, k]
        if g < 0:
            for k in range(size):
                rows[SUM, k] += rows[ROW, k] * samples[g + n, k]
                rows[SPREAD, k] += 1e-6 * abs(samples[g + n, k]) * now.radii[g + n]  # rounding
        else:
            for k in range(size):
                rows[SPREAD, k] += abs(rows[ROW, k])
    for k in range(size):
        rows[SPREAD, k] += math.sqrt(abs(rows[SUM, k]))


@compiled_part
def _fill_domain(
    plant: Plant, law: BackupLaw, response: Response, now: Enclosure, tail: Tail, domain: Array
) -> bool:
    """The outputs' ranges under the guess, and the box of [x, u, w] they give, if it is finite."""
    rows, ranges, p, size = tail.rows, tail.ranges, len(tail.ranges), len(response.noise)
    for k in range(size):
        rows[FORCED, k] = response.noise[k]
    for j in range(len(response.gains)):
        error = tail.errors[0, j]
        for k in range(size):
            rows[FORCED, k] += response.gains[j, k] * error
    total = _extremes(rows, size - p, p)
    for i in range(p):
        low, high = rows[LOW, i], rows[HIGH, i]
        ranges[i, 0], ranges[i, 1] = low, high
        if i < len(law.setpoint):
            roundoff = SUMMATION * (abs(law.setpoint[i]) + high - low) + TINY
            domain[i, 0] = law.setpoint[i] + low - roundoff
            domain[i, 1] = law.setpoint[i] + high + roundoff
        if i < len(now.box) and response.frozen[i]:
            domain[i, 0], domain[i, 1] = now.box[i, 0], now.box[i, 1]
    for k in range(len(plant.disturbances)):
        for side in range(2):
            domain[len(law.setpoint) + k, side] = plant.disturbances[k, side]
    return total < 1e100


@compiled_part
def _extremes(rows: Array, size: int, p: int) -> float:
    """Each output's least and greatest value over the stretches, and 0. NaN shows in the result."""
    for i in range(p):
        rows[LOW, i] = rows[HIGH, i] = rows[SUM, i] = 0.0
    for start in range(0, size, p):
        middles, spreads = rows[MIDDLE, start:], rows[SPREAD, start:]
        next_middles, next_spreads, forced = middles[p:], spreads[p:], rows[FORCED, start:]
        next_forced, bends = forced[p:], rows[BEND, start:]
        for i in range(p):
            first, last = spreads[i] + forced[i], next_spreads[i] + next_forced[i]
            low = min(middles[i] - first, next_middles[i] - last) - bends[i]
            high = max(middles[i] + first, next_middles[i] + last) + bends[i]
            rows[LOW, i], rows[HIGH, i] = min(rows[LOW, i], low), max(rows[HIGH, i], high)
            rows[SUM, i] += abs(middles[i]) + first + last + bends[i]
    total = 0.0
    for i in range(p):
        total += rows[SUM, i]
    return total


@compiled_part
def _is_unsaturated(law: BackupLaw, domain: Array) -> bool:
    """An input without feedback is constant, and may rest on its limit."""
    n = law.gain.shape[1]
    for j in range(len(law.limits)):
        low, high, is_steered = law.limits[j, 0], law.limits[j, 1], False
        for i in range(n):
            is_steered |= law.gain[j, i] != 0
        if is_steered and not (low <= domain[n + j, 0] and domain[n + j, 1] <= high):
            return False
        if not low <= law.setpoint[n + j] <= high:
            return False
    return True


@compiled_part
def _holds(law: BackupLaw, response: Response, past: Array, model: LinearModel, tail: Tail) -> bool:
    """Whether the guess holds strictly on the model's domain. If not, it is widened."""
    errors, m, n, holds = tail.errors, len(past), len(model.value), True
    for j in range(m):
        command_rates = tail.ranges[n + m + j]
        errors[1, j] = max(-past[j, 0], past[j, 1], -command_rates[0], command_rates[1]) * (
            1 + SUMMATION
        )
    for i in range(n):
        offset, error, size = model.value[i], model.remainder[i], abs(model.value[i])
        for k in range(len(model.point)):
            slope, point = response.jacobian[i, k], model.point[k]
            away = point - law.setpoint[k] if k < n + m else 0.0
            reach = max(model.domain[k, 1] - point, point - model.domain[k, 0])
            offset, size = offset - slope * away, size + abs(slope * away)
            error += abs(model.jacobian[i, k] - slope) * reach
        errors[1, m + i] = abs(offset) + error + SUMMATION * (size + error)
    for k in range(m + n):
        holds &= errors[1, k] < errors[0, k]
    if not holds:
        for j in range(m):
            errors[1, j] = max(ROOM * errors[1, j] - errors[0, j], 0.0)
        for j in range(m):
            for other in range(m):
                errors[0, j] += 1.1 * response.echo[j, other] * errors[1, other]
        for k in range(m, m + n):
            ahead = 0.4 * max(errors[1, k] - errors[0, k], 0.0)  # a wider guess needs more again
            errors[0, k] = max(errors[0, k], ROOM * errors[1, k] + ahead)
    return holds


@compiled_part
def outline_tail(
    law: BackupLaw, response: Response, now: Enclosure, tail: Tail, boxes: Array
) -> None:
    """A box for each stretch, without the errors that a longer tube would shed. It is no proof."""
    rows, p = tail.rows, len(tail.ranges)
    for stretch in range(len(response.leaps)):
        for i in range(len(now.box)):
            k = stretch * p + i
            middle, radius = law.setpoint[i] + rows[MIDDLE, k], rows[SPREAD, k]
            radius += response.idle[k] if stretch else 0.0
            if response.frozen[i]:
                middle, radius = now.centre[i], now.radii[i]
            boxes[stretch, i, 0], boxes[stretch, i, 1] = middle - radius, middle + radius
