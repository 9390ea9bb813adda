"""Whether expressions repeat in one variable, decided from their form alone.

Proofs rely on the answer, so nothing is sampled. Each node is followed through a shift of the
variable by one period: it comes back as `sign * node + step`, or else nothing is known of it.
"""

import math
from fractions import Fraction
from typing import NamedTuple

from uis_cbf_ros.core.problem.graph import Function, Graph

TOLERANCE = 1e-14  # relative; a width such as 2*pi is a whole turn only up to rounding
_ODD = ("neg", "sin", "tan", "atan", "tanh")
_EVEN = ("cos", "abs")


class _Shift(NamedTuple):
    sign: int = 1
    step: Fraction = Fraction(0)  # zero unless the sign is 1


_SAME, _FLIPPED = _Shift(), _Shift(-1)


def aperiodic_outputs(function: Function, column: int, period: float) -> list[int]:
    """The positions of the outputs that are not seen to repeat with this period."""
    graph = function.graph
    shifts: dict[int, _Shift | None] = {}
    for index in graph.ancestry(function.outputs):
        operation, arguments, value = graph.nodes[index]
        known = [shift for argument in arguments if (shift := shifts[argument]) is not None]
        if operation == "variable" and value == column:
            shifts[index] = _Shift(1, Fraction(period))
        elif len(known) < len(arguments):
            shifts[index] = None
        elif all(shift == _SAME for shift in known):
            shifts[index] = _SAME
        elif any(shift.step for shift in known):
            shifts[index] = _after_step(graph, index, known)
        else:
            shifts[index] = _after_flip(graph, index, known)
    return [place for place, output in enumerate(function.outputs) if shifts[output] != _SAME]


def _after_step(graph: Graph, index: int, shifts: list[_Shift]) -> _Shift | None:
    operation, arguments, _ = graph.nodes[index]
    if _FLIPPED in shifts or any(_is_unwieldy(shift.step) for shift in shifts):
        return None
    first, last = shifts[0].step, shifts[-1].step
    left, right = graph.value_of(arguments[0]), graph.value_of(arguments[-1])
    match operation:
        case "add":
            return _Shift(1, first + last)
        case "sub":
            return _Shift(1, first - last)
        case "neg":
            return _Shift(1, -first)
        case "mul" if left is not None:
            return _Shift(1, Fraction(left) * last)
        case "mul" if right is not None:
            return _Shift(1, first * Fraction(right))
        case "div" if right:
            return _Shift(1, first / Fraction(right))
        case "sin" | "cos" | "tan":
            half_turns = first / Fraction(math.pi)
            whole = round(half_turns)
            if abs(whole) < 1000 and abs(half_turns - whole) <= TOLERANCE * abs(whole):
                return _FLIPPED if whole % 2 and operation != "tan" else _SAME
    return None


def _after_flip(graph: Graph, index: int, shifts: list[_Shift]) -> _Shift | None:
    operation, arguments, _ = graph.nodes[index]
    if operation in _ODD or (operation in ("add", "sub") and shifts[0] == shifts[1]):
        return _FLIPPED
    if operation in _EVEN:
        return _SAME
    if operation in ("mul", "div"):
        return _Shift(shifts[0].sign * shifts[1].sign)
    exponent = graph.value_of(arguments[-1])
    if operation == "pow" and exponent is not None and exponent.is_integer():
        return _FLIPPED if exponent % 2 else _SAME
    return None


def _is_unwieldy(step: Fraction) -> bool:
    """Bounds the work that a long chain of factors can cause."""
    return max(abs(step.numerator), step.denominator).bit_length() > 4096
