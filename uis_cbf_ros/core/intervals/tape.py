"""A function and its slopes as a list of steps, which one kernel walks in interval arithmetic.

Bounds round outward, yet a product with an exact zero stays one: exact equilibria rely on that.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.intervals.interval import LIBRARY_ERROR, ROUNDING, UNDERFLOW
from uis_cbf_ros.core.problem.graph import Function

_NAMES = "add sub neg min max abs sign mul div pow sin cos tan atan tanh sqrt exp log atan2".split()  # noqa: SIM905
ADD, SUB, NEG, MIN, MAX, ABS, SIGN, MUL, DIV, POW, SIN, COS = range(12)
TAN, ATAN, TANH, SQRT, EXP, LOG, ATAN2 = range(12, 19)


class Tape(NamedTuple):
    """`slots` holds the variables, the constants, then each step's result. It is scratch space."""

    steps: Array  # (steps, 4): operation, two arguments and the result's slot
    value_steps: int  # how many of them the outputs need; the rest give the slopes
    slots: Array  # (slots, 2): low and high
    outputs: Array  # (outputs,): slots
    partials: Array  # (those not zero by form, 3): output, variable and slot
    own_steps: Array  # for each output in turn, the steps that it alone would need
    own_ends: Array  # (outputs + 1,): where those start
    forms: Array  # (slots of the value steps, 3 + variables): scratch space of `affine_forms.py`


def tape_of(function: Function) -> Tape:
    """With scratch space of its own."""
    tape = _recorded(function)
    return tape._replace(slots=tape.slots.copy(), forms=tape.forms.copy())


@lru_cache(maxsize=64)
def _recorded(function: Function) -> Tape:
    graph, arity = function.graph, function.arity
    partials = [
        (output, column, node)
        for column in range(arity)
        for output, node in enumerate(graph.differentiate(function.outputs, column))
        if graph.value_of(node) != 0
    ]
    for_values = graph.ancestry(function.outputs)
    for_partials = sorted(set(graph.ancestry([node for *_, node in partials])) - set(for_values))
    slot_of, slots, steps, value_steps = {}, [0.0] * arity, [], 0
    for order, node in enumerate(for_values + for_partials):
        operation, arguments, value = graph.nodes[node]
        if operation == "variable":
            slot_of[node] = int(value)
            continue
        slot_of[node] = len(slots)
        slots.append(value)
        if arguments:
            ends = slot_of[arguments[0]], slot_of[arguments[-1]]
            steps.append((_NAMES.index(operation), *ends, slot_of[node]))
            value_steps += order < len(for_values)
    values = np.array(slots[: max([arity - 1, *(slot_of[node] for node in for_values)]) + 1])
    step_of = {step[3]: step for step in steps}
    own = [
        [step_of[slot_of[node]] for node in graph.ancestry([output]) if slot_of[node] in step_of]
        for output in function.outputs
    ]
    return Tape(
        np.array(steps, np.uint32).reshape(-1, 4),
        value_steps,
        np.column_stack([slots, slots]).astype(float),
        np.array([slot_of[node] for node in function.outputs], np.uint32),
        np.array([(i, j, slot_of[node]) for i, j, node in partials], np.uint32).reshape(-1, 3),
        np.array([step for each in own for step in each], np.uint32).reshape(-1, 4),
        np.cumsum([0, *map(len, own)]),
        np.column_stack([values, 0 * values, abs(values), np.eye(len(values), arity)]),
    )


@compiled
def evaluate(steps: Array, count: int, slots: Array) -> bool:
    """Run the first `count` steps on the box in `slots`. False if some result has no bound."""
    for k in range(count):
        operation, left, right, result = steps[k, 0], steps[k, 1], steps[k, 2], steps[k, 3]
        a, b, c, d = slots[left, 0], slots[left, 1], slots[right, 0], slots[right, 1]
        low, high = _operation(operation, a, b, c, d)
        if not abs(low) + abs(high) < 1e100:
            return False
        slots[result, 0] = low - abs(low) * ROUNDING
        slots[result, 1] = high + abs(high) * ROUNDING
    return True


@compiled
def evaluate_boxes(steps: Array, slots: Array, boxes: Array, wanted: Array, bounds: Array) -> None:
    """Fill `bounds`, (2, wanted slots, N), for the low and high ends of `boxes`, (2, variables, N).

    Unlike `evaluate`, it goes on past a result with no bound, which is NaN in all that needs it.
    A result may be infinite on one side, as a logarithm is at zero.
    """
    for box in range(boxes.shape[2]):
        for k in range(boxes.shape[1]):
            slots[k, 0], slots[k, 1] = boxes[0, k, box], boxes[1, k, box]
        for k in range(len(steps)):
            operation, left, right, result = steps[k, 0], steps[k, 1], steps[k, 2], steps[k, 3]
            a, b, c, d = slots[left, 0], slots[left, 1], slots[right, 0], slots[right, 1]
            if a <= b and c <= d:
                low, high = _operation(operation, a, b, c, d)
            elif operation == SIN or operation == COS or operation == SIGN:  # noqa: SIM109
                low, high = -1.0, 1.0
            else:
                low, high = math.nan, math.nan
            if low == -math.inf and high == math.inf:
                low, high = math.nan, math.nan
            slots[result, 0] = low - abs(low) * ROUNDING
            slots[result, 1] = high + abs(high) * ROUNDING
        for k in range(len(wanted)):
            bounds[0, k, box], bounds[1, k, box] = slots[wanted[k], 0], slots[wanted[k], 1]


@compiled_part
def _operation(operation: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """The range for arguments in [a, b] and [c, d], up to the last rounding."""
    if operation == MUL:
        low, high = min(a * c, a * d, b * c, b * d), max(a * c, a * d, b * c, b * d)
        if not (a == 0 and b == 0 or c == 0 and d == 0):
            low, high = low - UNDERFLOW, high + UNDERFLOW
    elif operation == ADD:
        low, high = a + c, b + d
    elif operation == SUB:
        low, high = a - d, b - c
    elif operation == NEG:
        low, high = -b, -a
    elif operation == MIN:
        low, high = min(a, c), min(b, d)
    elif operation == MAX:
        low, high = max(a, c), max(b, d)
    elif operation == ABS:
        low, high = max(a, -b, 0.0), max(-a, b)
    elif operation == SIGN:  # both signs at zero, so that a kink's slope spans both sides
        low, high = 1.0 if a > 0 else -1.0, -1.0 if b < 0 else 1.0
    else:
        low, high = _function(operation, a, b, c, d)
        keeps_zero = operation != COS and operation < EXP and (operation != POW or c > 0)
        if not (keeps_zero and a == 0 and b == 0):
            low -= abs(low) * LIBRARY_ERROR + UNDERFLOW
            high += abs(high) * LIBRARY_ERROR + UNDERFLOW
    return low, high


@compiled_part
def _function(operation: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """The range over [a, b] and [c, d], up to the library's error. Infinite if it has no bound."""
    if operation == DIV:
        if c <= 0 <= d:
            return -math.inf, math.inf
        return min(a / c, a / d, b / c, b / d), max(a / c, a / d, b / c, b / d)
    if operation == POW:
        return power_range(a, b, c, d)
    if operation == SIN or operation == COS:  # noqa: SIM109
        if operation == SIN:
            crest, first, last = math.pi / 2, math.sin(a), math.sin(b)
        else:
            crest, first, last = 0.0, math.cos(a), math.cos(b)
        low = -1.0 if _may_hold(a, b, crest + math.pi, 2 * math.pi) else min(first, last)
        return low, 1.0 if _may_hold(a, b, crest, 2 * math.pi) else max(first, last)
    if operation == TAN:
        if _may_hold(a, b, math.pi / 2, math.pi):
            return -math.inf, math.inf
        return math.tan(a), math.tan(b)
    if operation == ATAN:
        return math.atan(a), math.atan(b)
    if operation == TANH:
        return math.tanh(a), math.tanh(b)
    if operation == EXP:
        return math.exp(a), math.exp(b)
    if operation == SQRT:  # the plant can only be where it is defined
        return math.sqrt(max(a, 0.0)), math.sqrt(b)
    if operation == LOG:
        return math.log(max(a, 0.0)), math.log(b)
    if a <= 0 <= b and c <= 0:  # atan2 on its cut
        return -math.pi, math.pi
    corners = math.atan2(a, c), math.atan2(a, d), math.atan2(b, c), math.atan2(b, d)
    return min(corners), max(corners)


@compiled_part
def power_range(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    if c == 2 and d == 2:
        return max(a, -b, 0.0) ** 2, max(a * a, b * b)
    if c != d and a <= 0 or c < 0 and a <= 0 <= b:
        return -math.inf, math.inf
    if c == d and c % 2 == 0:
        a, b = max(a, -b, 0.0), max(-a, b)
    elif c == d and c % 2 != 1:
        if b < 0:
            return -math.inf, math.inf
        a = max(a, 0.0)
    corners = math.pow(a, c), math.pow(a, d), math.pow(b, c), math.pow(b, d)
    return min(corners), max(corners)


@compiled_part
def _may_hold(low: float, high: float, phase: float, period: float) -> bool:
    """Whether phase + k period may lie in the range, for a whole k."""
    first, last = (low - phase) / period, (high - phase) / period
    doubt = LIBRARY_ERROR * (1 + abs(first) + abs(last))
    return not np.floor(last + doubt) < first - doubt
