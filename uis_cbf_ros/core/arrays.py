"""Array types and the geometry of boxes, which are stored as rows of (low, high)."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_SAMPLES = 512


def corners(box: Array) -> Array:
    """The 2**k corners of a (k, 2) box, one row each."""
    return np.array(list(itertools.product(*box)), float).reshape(2 ** len(box), len(box))


def sample(box: Array) -> Array:
    """The centre, corners, random points, and points with coordinates at a bound, 0 or midway."""
    random = np.random.default_rng(0)
    low, high = box.T
    center = (low + high) / 2
    landmarks = np.array([low, high, center, np.clip(0, low, high)])
    shape, columns = (_SAMPLES, len(box)), np.arange(len(box))
    anywhere = np.clip(random.uniform(low, high, shape), low, high)
    marked = landmarks[random.integers(4, size=shape), columns]
    mixed = np.where(random.random(shape) < 0.5, marked, anywhere)
    few = 2 ** len(box) <= _SAMPLES
    extremes = corners(box) if few else landmarks[random.integers(2, size=shape), columns]
    return np.vstack([center, landmarks, extremes, marked, mixed, anywhere])


def some_corners(box: Array, most: int) -> Array:
    """All corners of a box or, if they are more than `most`, that many in opposite pairs."""
    if 2 ** len(box) <= most:
        return corners(box)
    high = np.random.default_rng(0).random((most // 2, len(box))) < 0.5
    return np.where(np.vstack([high, ~high]), box[:, 1], box[:, 0])


def half_widths(box: Array) -> Array:
    return (box[:, 1] - box[:, 0]) / 2


def zeros(*shapes: int | tuple[int, ...]) -> list[Array]:
    return [np.zeros(shape) for shape in shapes]
