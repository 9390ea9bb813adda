"""Whether expressions are affine in some variables, decided from their form alone.

The proof relies on the answer, so nothing is sampled or simplified: `u*u - u*u` is not affine.
"""

from collections.abc import Callable, Collection, Sequence
from fractions import Fraction

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.graph import ON_FRACTIONS, Function

_MOST_BITS = 8192  # bounds the work that a long chain of factors can cause


def first_nonaffine_node(function: Function, columns: Collection[int]) -> int | None:
    """The node at which the function stops being affine in the given variables, if it does."""
    graph = function.graph
    dependent: set[int] = set()
    for index in graph.ancestry(function.outputs):
        operation, arguments, value = graph.nodes[index]
        depends = [argument in dependent for argument in arguments]
        if operation == "variable" and value in columns:
            dependent.add(index)
        elif any(depends):
            if not (
                operation in ("add", "sub", "neg")
                or (operation == "mul" and not all(depends))
                or (operation == "div" and not depends[1])
                or (operation == "pow" and graph.value_of(arguments[1]) == 1)
            ):
                return index
            dependent.add(index)
    return None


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
