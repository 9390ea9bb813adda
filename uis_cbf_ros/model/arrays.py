"""Array types and the geometry of boxes, which are stored as rows of (low, high)."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def corners(box: Array) -> Array:
    """The 2**k corners of a (k, 2) box, one row each."""
    return np.array(list(itertools.product(*box)), float).reshape(2 ** len(box), len(box))


def half_widths(box: Array) -> Array:
    return (box[:, 1] - box[:, 0]) / 2


def zeros(*shapes: int | tuple[int, ...]) -> list[Array]:
    return [np.zeros(shape) for shape in shapes]
