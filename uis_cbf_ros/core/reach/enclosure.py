"""A reachable set: the states in both a box, and the sum of an ellipsoid and a zonotope.

The sum keeps what feedback cancels. The zonotope's generators hold large errors exactly, and the
ellipsoid takes all others. The box is tight for states that only coast or brake.
"""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array, zeros
from uis_cbf_ros.core.compiled import compiled_part, large_part
from uis_cbf_ros.core.intervals.interval import SUMMATION

FEW = 2.0**-50  # relative; covers the rounding of a few operations
TINY = 1e-40  # keeps weights positive
TIGHTER = 0.7  # the box replaces the ellipsoid if its own ellipsoid is this much smaller
MOST_GENERATORS = 256
WORTH_A_GENERATOR = 0.05  # of the largest error of its step
PARALLEL = 0.9  # the least squared cosine between two generators that are merged


class Enclosure(NamedTuple):
    """The sum is {centre + shape^(1/2) v + generators @ s: |v| <= 1, each |s_k| <= 1}."""

    box: Array  # (n, 2)
    centre: Array  # (n,)
    shape: Array  # (n, n)
    radii: Array  # (n,): of the sum's own box, rounded up
    generators: Array  # (n, MOST_GENERATORS), the oldest first
    in_use: Array  # (1,): how many generators
    spare: Array  # scratch space, like the generators


def new_enclosure(n: int) -> Enclosure:
    generators, count = np.zeros((n, MOST_GENERATORS)), np.zeros(1, np.int64)
    box, centre, shape, radii = zeros((n, 2), n, (n, n), n)
    return Enclosure(box, centre, shape, radii, generators, count, generators.copy())


@compiled_part
def support(now: Enclosure, row: Array) -> tuple[float, float]:
    """The range of row @ (x - centre): the tighter of the sum's and the box's."""
    square = size = low = high = extent = 0.0
    _combine(now, row, 0)
    for a in range(len(row)):
        if row[a] != 0:
            product = 0.0
            for b in range(len(row)):
                product += now.shape[a, b] * row[b]
            square += row[a] * product
            size += abs(row[a]) * now.radii[a]
            first = row[a] * (now.box[a, 0] - now.centre[a])
            last = row[a] * (now.box[a, 1] - now.centre[a])
            low, high = low + min(first, last), high + max(first, last)
            extent += abs(first) + abs(last)
    radius = math.sqrt(max(square, 0.0) + 4 * SUMMATION * size * size)
    radius += _length(now.spare, 0, now.in_use[0])
    return max(-radius, low - SUMMATION * extent), min(radius, high + SUMMATION * extent)


@compiled_part
def _combine(now: Enclosure, row: Array, into: int) -> None:
    """row @ generators, as a row of the spare ones."""
    count = now.in_use[0]
    for g in range(count):
        now.spare[into, g] = 0.0
    for i in range(len(row) if count else 0):
        if row[i] != 0:
            weight = row[i]
            for g in range(count):
                now.spare[into, g] += weight * now.generators[i, g]


@compiled_part
def _length(rows: Array, i: int, count: int) -> float:
    """The sum of the first sizes in a row. Two sums at once are twice as quick."""
    even, odd = abs(rows[i, count - 1]) if count % 2 else 0.0, 0.0
    for pair in range(count // 2):
        even, odd = even + abs(rows[i, 2 * pair]), odd + abs(rows[i, 2 * pair + 1])
    return (even + odd) * (1 + SUMMATION)


@compiled_part
def transform(now: Enclosure, matrix: Array, product: Array, errors: Array) -> None:
    """Map the sum about its centre, and add the rounding to `errors`. The radii go stale."""
    for i in range(len(matrix)):
        _combine(now, matrix[i], i)
    multiply(matrix, now.shape, product)
    for i in range(len(matrix)):
        for k in range(i):
            product[i, k], product[k, i] = product[k, i], product[i, k]
    multiply(matrix, product, now.shape)
    for i in range(len(matrix)):
        size = 0.0
        for k in range(len(matrix)):
            size += abs(matrix[i, k]) * now.radii[k]
        now.shape[i, i] += len(matrix) * SUMMATION * size * size  # dominates the rounding
        errors[i] += SUMMATION * size
        for g in range(now.in_use[0]):
            now.generators[i, g] = now.spare[i, g]


@compiled_part
def reduce_order(
    now: Enclosure,
    metric: Array,
    generator_limit: int,
    pushes: Array,
    count: int,
    errors: Array,
    weights: Array,
) -> int:
    """Order reduction: of `count` new generators (`pushes`) and the `errors`, keep the large ones.

    Old generators make room by joining `pushes`. Returns how many of those are left for the
    ellipsoid, and fills in their `weights`.
    """
    n, largest, fresh = len(errors), 0.0, count
    if now.in_use[0] + count + n > generator_limit:
        count = _make_room(now, metric, pushes, count, errors, weights)
    for j in range(count):
        weights[j] = _push_weight(metric, pushes[j])
        largest = max(largest, weights[j] if j < fresh else 0.0)
    for i in range(n):
        largest = max(largest, _weight(metric, i, errors[i]))
    for j in range(fresh + n):
        weight = weights[j] if j < fresh else _weight(metric, j - fresh, errors[j - fresh])
        if now.in_use[0] < generator_limit and weight > WORTH_A_GENERATOR * largest:
            for i in range(n):
                if j < fresh:
                    now.generators[i, now.in_use[0]], pushes[j, i] = pushes[j, i], 0.0
                    weights[j] = TINY
                elif i == j - fresh:
                    now.generators[i, now.in_use[0]], errors[i] = errors[i], 0.0
                else:
                    now.generators[i, now.in_use[0]] = 0.0
            now.in_use[0] += 1
    return count


@large_part
def _make_room(
    now: Enclosure, metric: Array, pushes: Array, count: int, errors: Array, losses: Array
) -> int:
    """Move generators to `pushes`, after the first `count`. Returns how many are there then.

    An error that lasts adds nearly the same generator in each step. For any factor, g is
    factor * later + rest. So `later` grows by that factor, and only the rest need move.
    """
    generators, n, total = now.generators, len(errors), now.in_use[0]
    window, typical, kept = count + n, 0.0, 0
    for g in range(total):
        losses[g] = _nearest(generators, metric, g, min(g + window, total))[2] ** 0.25
        typical += losses[g] / total
    for g in range(total):
        if not losses[g] <= typical:
            for i in range(n):
                generators[i, kept] = generators[i, g]
            kept += 1
            continue
        later, factor, _ = _nearest(generators, metric, g, min(g + window, total))
        for i in range(n):
            pushes[count, i] = generators[i, g] - factor * generators[i, later]
            generators[i, later] *= 1 + abs(factor)
            errors[i] += FEW * (abs(generators[i, g]) + abs(generators[i, later]))
        losses[later], count = math.inf, count + 1
    now.in_use[0] = kept
    return count


@large_part
def _nearest(generators: Array, metric: Array, g: int, end: int) -> tuple[int, float, float]:
    """A later generator that is about parallel to g, its factor, and the rest's squared size.

    Without one, they are g itself, 0 and its own squared size.
    """
    found, factor, own = g, 0.0, 0.0
    for i in range(len(metric)):
        own += abs(metric[i, i]) * generators[i, g] ** 2
    least = (1 - PARALLEL) * own
    for later in range(g + 1, end):
        product, square = 0.0, TINY
        for i in range(len(metric)):
            weighted = abs(metric[i, i]) * generators[i, later]
            product += weighted * generators[i, g]
            square += weighted * generators[i, later]
        if (own - least) * square < product * product:
            found, factor, least = later, product / square, own - product * product / square
    return found, factor, abs(least) if found > g else own


@compiled_part
def add_to_ellipsoid(
    now: Enclosure, metric: Array, pushes: Array, count: int, errors: Array, weights: Array
) -> None:
    """Enclose its sum with `count` generators (`pushes`), and with the box +- `errors`.

    A sum of ellipsoids Q_k is within (sum w_k) (sum Q_k / w_k), for any positive weights. Their
    sizes in the metric give the least sum in that metric.
    """
    n, shape = len(errors), now.shape
    total = own = _size(metric, shape)
    for j in range(count):
        total += weights[j]
    for i in range(n):
        total += _weight(metric, i, errors[i])
    total *= 1 + SUMMATION
    for i in range(n):
        for k in range(n):
            shape[i, k] *= total / own
        for j in range(count):
            if pushes[j, i] != 0:
                push = pushes[j, i] * total / weights[j]
                for k in range(n):
                    shape[i, k] += push * pushes[j, k]
        shape[i, i] += errors[i] * errors[i] * total / _weight(metric, i, errors[i])
        shape[i, i] *= 1 + n * SUMMATION
        now.radii[i] = math.sqrt(shape[i, i]) + _length(now.generators, i, now.in_use[0])
        now.radii[i] *= 1 + SUMMATION


@compiled_part
def intersect(now: Enclosure, metric: Array, generator_limit: int) -> None:
    """Cut the box to the sum's, and replace a sum that has grown loose."""
    box, total, extent = now.box, 0.0, 0.0
    for i in range(len(box)):
        radius = now.radii[i] + FEW * abs(now.centre[i])
        if now.centre[i] - radius > box[i, 0]:
            box[i, 0] = now.centre[i] - radius
        if now.centre[i] + radius < box[i, 1]:
            box[i, 1] = now.centre[i] + radius
        total, extent = total + _weight(metric, i, _radius(box, i)), extent + radius
    if not (TIGHTER * _size(metric, now.shape) < total and extent < 1e100):
        start_from_box(now, metric, generator_limit)


@compiled_part
def keep_slice(now: Enclosure, metric: Array, index: int, slices: int) -> None:
    """Keep one of equal slices along the largest generator. Together they cover the enclosure."""
    n, largest, size = len(now.centre), -1, 0.0
    for g in range(now.in_use[0]):
        weight = 0.0
        for i in range(n):
            weight += _weight(metric, i, abs(now.generators[i, g]))
        if weight > size:
            largest, size = g, weight
    for i in range(n if largest >= 0 else 0):
        whole = now.generators[i, largest]
        rounding = SUMMATION * (abs(now.centre[i]) + abs(whole))
        now.centre[i] += whole * ((2 * index + 1) / slices - 1)
        now.generators[i, largest] = whole / slices
        for k in range(n):  # the sum with a box of rounding errors, as in `add_to_ellipsoid`
            now.shape[i, k] *= 1.001
        now.shape[i, i] = (now.shape[i, i] + 2000 * n * rounding**2) * (1 + n * SUMMATION)
        now.radii[i] = math.sqrt(now.shape[i, i]) + _length(now.generators, i, now.in_use[0])
        now.radii[i] *= 1 + SUMMATION
        radius = now.radii[i] + FEW * abs(now.centre[i])
        low = max(now.box[i, 0], now.centre[i] - radius)
        high = min(now.box[i, 1], now.centre[i] + radius)
        if low <= high:  # else no path is in this slice
            now.box[i, 0], now.box[i, 1] = low, high


@compiled_part
def start_from_box(now: Enclosure, metric: Array, generator_limit: int) -> None:
    """Make the sum the box itself, or without room for that, an ellipsoid around it."""
    n, box, total = len(now.centre), now.box, 0.0
    now.in_use[0] = n if generator_limit >= n else 0
    for i in range(n):
        total += _weight(metric, i, _radius(box, i))
    for i in range(n):
        for k in range(n):
            now.shape[i, k] = now.generators[i, k] = 0.0
        radius = now.generators[i, i] = _radius(box, i)
        if not now.in_use[0]:
            now.shape[i, i] = radius * radius * total / _weight(metric, i, radius) * (1 + SUMMATION)
            radius = math.sqrt(now.shape[i, i])
        now.centre[i], now.radii[i] = (box[i, 0] + box[i, 1]) / 2, radius * (1 + SUMMATION)


@compiled_part
def multiply(left: Array, right: Array, product: Array) -> None:
    """It skips the zeros of `left`, which are most of a robot's Jacobian."""
    for i in range(left.shape[0]):
        for k in range(right.shape[1]):
            product[i, k] = 0.0
        for j in range(left.shape[1]):
            weight = left[i, j]
            if weight != 0:
                for k in range(right.shape[1]):
                    product[i, k] += weight * right[j, k]


@compiled_part
def swept(low: float, high: float, slowest: float, fastest: float, h: float) -> tuple[float, float]:
    """[low, high] + [0, h] [slowest, fastest]."""
    back, ahead = h * min(slowest, 0.0), h * max(fastest, 0.0)
    return low + back - FEW * (abs(low) - back), high + ahead + FEW * (abs(high) + ahead)


@compiled_part
def _radius(box: Array, i: int) -> float:
    return (box[i, 1] - box[i, 0]) / 2 + FEW * (abs(box[i, 0]) + abs(box[i, 1])) + TINY


@compiled_part
def _weight(metric: Array, i: int, radius: float) -> float:
    return math.sqrt(abs(metric[i, i])) * radius + TINY


@compiled_part
def _push_weight(metric: Array, push: Array) -> float:
    square = 0.0
    for i in range(len(push)):
        if push[i] != 0:
            row = 0.0
            for k in range(len(push)):
                row += metric[i, k] * push[k]
            square += push[i] * row
    return math.sqrt(abs(square)) + TINY


@compiled_part
def _size(metric: Array, shape: Array) -> float:
    trace = 0.0
    for i in range(len(shape)):
        for k in range(len(shape)):
            trace += metric[i, k] * shape[i, k]
    return math.sqrt(abs(trace)) + TINY
