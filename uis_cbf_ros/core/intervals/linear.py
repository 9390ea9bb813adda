"""Verified solutions of small linear systems, in batches."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.interval import DOT_PRODUCT, Interval, contract, exact
from uis_cbf_ros.core.proof.outcome import MalformedError


def solve(matrices: Interval | Array, sides: Interval | Array, defect: float = 0.5) -> Interval:
    """Bounds on x with A x = b, for (N, n, n) and (N, n).

    With R near the inverse and |I - R A| < 1, the error is at most |R (b - A x)| / (1 - |I - R A|).
    `defect` is the largest |I - R A| to accept.
    """
    middle = exact(matrices).middle
    try:
        inverse = np.linalg.inv(middle)
    except np.linalg.LinAlgError:
        raise MalformedError("a piece is flat") from None
    miss = (np.eye(middle.shape[-1]) - contract("nij,njk->nik", inverse, matrices)).magnitude
    if not (miss.sum(2) * (1 + DOT_PRODUCT) <= min(defect, 0.5)).all():
        raise MalformedError("a piece is too thin to compute with")
    guess = np.einsum("nij,nj->ni", inverse, exact(sides).middle)
    residual = sides - contract("nij,nj->ni", matrices, guess)
    step = contract("nij,nj->ni", inverse, residual).magnitude
    return Interval.around(guess, 2 * step.max(1, keepdims=True))


def group_rows(rows: Array) -> Array:
    """A label for each row of an integer array; equal rows, and no others, share one."""
    order = np.lexsort(rows.T) if rows.shape[1] else np.arange(len(rows))
    labels = np.zeros(len(rows), int)
    labels[order[1:]] = (rows[order[1:]] != rows[order[:-1]]).any(1).cumsum()
    return labels


def faces_of(rows: Array) -> Array:
    """(N, k) -> (N * k, k - 1): each row without each of its entries in turn."""
    count = rows.shape[1]
    faces = np.stack([np.delete(rows, left_out, 1) for left_out in range(count)], 1)
    return faces.reshape(len(rows) * count, count - 1)
