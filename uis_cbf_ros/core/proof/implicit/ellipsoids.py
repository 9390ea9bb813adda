"""A terminal set's ellipsoid {|shape @ offset| <= 1}, as the image of the unit ball."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.interval import DOT_PRODUCT, Interval, contract
from uis_cbf_ros.core.proof.outcome import MalformedError

MOST_DEFECT = 1e-7  # of shape @ inverse from the identity, in the Frobenius norm


def inverse_of(shape: Array, axes: Array) -> Array:
    """S, such that on these axes the ellipsoid is within (1 + 2 MOST_DEFECT) S times the ball."""
    if shape[:, ~axes].any():
        raise MalformedError("a terminal set depends on a state that its law does not regulate")
    square = shape[np.ix_(axes, axes)]
    try:
        inverse = np.linalg.inv(square)
    except np.linalg.LinAlgError:
        raise MalformedError("a terminal set is unbounded") from None
    defect = np.eye(len(square)) - contract("ij,jk->ik", square, inverse)
    if not lengths(defect.magnitude.ravel()) <= MOST_DEFECT:
        raise MalformedError("a terminal set is too thin to compute with")
    return inverse


def enclosed_inverse(shape: Array, axes: Array) -> Interval:
    """The exact inverse on these axes: S (I + E), where no column of E is longer than 2 defects."""
    inverse = inverse_of(shape, axes)
    return Interval.around(inverse, 2 * MOST_DEFECT * lengths(inverse)[:, None])


def lengths(rows: Array) -> Array:
    """Upper bounds on the Euclidean lengths along the last axis."""
    return np.sqrt((rows * rows).sum(-1)) * (1 + 16 * DOT_PRODUCT)
