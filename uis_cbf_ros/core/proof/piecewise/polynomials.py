"""Exact expansion of small polynomial expressions, in rational arithmetic."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import reduce

from uis_cbf_ros.core.problem.graph import Function, Operations

Monomial = tuple[int, ...]  # its variables, sorted, with repeats
Polynomial = dict[Monomial, Fraction]  # without zero terms

# These bound the work that any file can cause.
MOST_NODES = 300
MOST_TERMS = 128
HIGHEST_DEGREE = 16
MOST_BITS = 2048


class _NotExpandableError(Exception):
    pass


def expand(function: Function, variables: Sequence[Polynomial]) -> list[Polynomial] | None:
    """The function of these polynomials, or None if that is not a small polynomial itself."""
    if len(function.graph.ancestry(function.outputs)) > MOST_NODES:
        return None
    try:
        return function.evaluate(_OPERATIONS, variables)
    except (KeyError, _NotExpandableError):
        return None


def collect(terms: Iterable[tuple[Monomial, Fraction]]) -> Polynomial:
    total: Polynomial = {}
    for monomial, coefficient in terms:
        total[monomial] = total.get(monomial, 0) + coefficient
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def _small(polynomial: Polynomial) -> Polynomial:
    if len(polynomial) > MOST_TERMS or any(
        len(monomial) > HIGHEST_DEGREE or max(abs(c.numerator), c.denominator) >> MOST_BITS
        for monomial, c in polynomial.items()
    ):
        raise _NotExpandableError
    return polynomial


def _add(left: Polynomial, right: Polynomial) -> Polynomial:
    return _small(collect([*left.items(), *right.items()]))


def _negate(polynomial: Polynomial) -> Polynomial:
    return {monomial: -coefficient for monomial, coefficient in polynomial.items()}


def _multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left) * len(right) > MOST_TERMS:
        raise _NotExpandableError
    terms = ((tuple(sorted(i + j)), a * b) for i, a in left.items() for j, b in right.items())
    return _small(collect(terms))


def _divide(dividend: Polynomial, divisor: Polynomial) -> Polynomial:
    if list(divisor) != [()]:
        raise _NotExpandableError
    return _multiply(dividend, {(): 1 / divisor[()]})


def _power(base: Polynomial, exponent: Polynomial) -> Polynomial:
    if list(exponent) != [()] or exponent[()] not in range(1, HIGHEST_DEGREE + 1):
        raise _NotExpandableError
    return reduce(_multiply, [base] * int(exponent[()]))


_OPERATIONS: Operations = {
    "constant": lambda value: collect([((), Fraction(value))]),
    "add": _add,
    "sub": lambda left, right: _add(left, _negate(right)),
    "neg": _negate,
    "mul": _multiply,
    "div": _divide,
    "pow": _power,
}
