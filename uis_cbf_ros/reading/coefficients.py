"""The coefficients of linear inequalities, in exact arithmetic."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.graph import ON_FRACTIONS, Function

_MOST_BITS = 8192  # bounds the work that a long chain of factors can cause


def coefficients(function: Function, columns: Sequence[int]) -> tuple[Array, Array]:
    """The slopes and offsets of an affine function of just these variables, each rounded once."""
    operations = {name: _bounded(operation) for name, operation in ON_FRACTIONS.items()}
    operations["pow"] = lambda base, _: base

    def at_unit(column: int | None) -> Array:
        point = [Fraction(each == column) for each in range(function.arity)]
        return np.array(function.evaluate(operations, point), object)

    try:
        offsets = at_unit(None)
        slopes = np.array([at_unit(column) - offsets for column in columns], float)
        return slopes.reshape(len(columns), len(function)).T, offsets.astype(float)
    except ArithmeticError:
        cause = "a coefficient is too large, undefined, or made of too many factors"
        raise InputError(f"{cause}. Write it as one number of a moderate size.") from None


def _bounded(operation: Callable[..., Fraction]) -> Callable[..., Fraction]:
    def apply(*arguments: Fraction) -> Fraction:
        result = operation(*arguments)
        if max(abs(result.numerator), result.denominator).bit_length() > _MOST_BITS:
            raise OverflowError
        return result

    return apply
