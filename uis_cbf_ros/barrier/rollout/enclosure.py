"""A set of states: those in both a box and an ellipsoid.

The ellipsoid keeps what feedback cancels. The box is tight for states that only coast or brake.
"""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.barrier.compiled import compiled_part
from uis_cbf_ros.model.arrays import Array

SUMMATION = 2.0**-43  # of the sum of the terms' sizes: covers 500 roundings
FEW = 2.0**-50  # the same for a few
TINY = 1e-40  # keeps weights positive
TIGHTER = 0.7  # the box replaces the ellipsoid if its own ellipsoid is this much smaller


class Enclosure(NamedTuple):
    """The ellipsoid is {centre + shape^(1/2) v: |v| <= 1}."""

    box: Array  # (n, 2)
    centre: Array  # (n,)
    shape: Array  # (n, n)
    radii: Array  # (n,): the roots of the shape's diagonal, rounded up


def new_enclosure(n: int) -> Enclosure:
    return Enclosure(np.zeros((n, 2)), np.zeros(n), np.zeros((n, n)), np.zeros(n))


@compiled_part
def support(now: Enclosure, row: Array) -> tuple[float, float]:
    """The range of row @ (x - centre): the tighter of the ellipsoid's and the box's."""
    square = size = low = high = extent = 0.0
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
    return max(-radius, low - SUMMATION * extent), min(radius, high + SUMMATION * extent)


@compiled_part
def transform(now: Enclosure, matrix: Array, product: Array) -> None:
    """Map the ellipsoid about its centre. `product` is scratch space; the radii go stale."""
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


@compiled_part
def add_segments(
    now: Enclosure, metric: Array, pushes: Array, errors: Array, weights: Array
) -> None:
    """Add +- each of the `pushes`, and +- `errors` axis by axis. `weights` is scratch space.

    A sum of ellipsoids Q_k is within (sum w_k) (sum Q_k / w_k), for any positive weights. Their
    sizes in the metric give the least sum in that metric.
    """
    n, shape = len(errors), now.shape
    total = own = _size(metric, shape)
    for j in range(len(pushes)):
        square = 0.0
        for i in range(n):
            for k in range(n):
                square += pushes[j, i] * metric[i, k] * pushes[j, k]
        weights[j] = math.sqrt(abs(square)) + TINY
        total += weights[j]
    for i in range(n):
        total += _weight(metric, i, errors[i])
    total *= 1 + SUMMATION
    for i in range(n):
        for k in range(n):
            shape[i, k] *= total / own
        for j in range(len(pushes)):
            push = pushes[j, i] * total / weights[j]
            for k in range(n):
                shape[i, k] += push * pushes[j, k]
        shape[i, i] += errors[i] * errors[i] * total / _weight(metric, i, errors[i])
        shape[i, i] *= 1 + n * SUMMATION
        now.radii[i] = math.sqrt(shape[i, i]) * (1 + SUMMATION)


@compiled_part
def intersect(now: Enclosure, metric: Array, has_ellipsoid: bool) -> None:
    """Cut the box to the ellipsoid's, and replace an ellipsoid that has grown loose."""
    n, box, total = len(now.centre), now.box, 0.0
    for i in range(n):
        radius = now.radii[i] + FEW * abs(now.centre[i])
        if has_ellipsoid and now.centre[i] - radius > box[i, 0]:
            box[i, 0] = now.centre[i] - radius
        if has_ellipsoid and now.centre[i] + radius < box[i, 1]:
            box[i, 1] = now.centre[i] + radius
        total += _weight(metric, i, _radius(box, i))
    if not (has_ellipsoid and TIGHTER * _size(metric, now.shape) < total):
        for i in range(n):
            for k in range(n):
                now.shape[i, k] = 0.0
            radius = _radius(box, i)
            now.shape[i, i] = radius * radius * total / _weight(metric, i, radius) * (1 + SUMMATION)
            now.centre[i] = (box[i, 0] + box[i, 1]) / 2
            now.radii[i] = math.sqrt(now.shape[i, i]) * (1 + SUMMATION)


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
def _size(metric: Array, shape: Array) -> float:
    trace = 0.0
    for i in range(len(shape)):
        for k in range(len(shape)):
            trace += metric[i, k] * shape[i, k]
    return math.sqrt(abs(trace)) + TINY
