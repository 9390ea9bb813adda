"""A function on a box, as a linear one with a bounded error: affine arithmetic along its tape.

Each step is replaced by a plane, `a left + b right + c`, that is within `error` of it on the ranges
of its arguments. The error is of second order in the box's size.
"""

import math

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.intervals import tape as ops
from uis_cbf_ros.core.intervals.interval import SUMMATION, UNDERFLOW

VALUE, ERROR, SIZE, PARTIALS = range(4)  # the columns of a form; SIZE bounds all that was rounded
Plane = tuple[float, float, float, float]


@compiled
def fill_forms(steps: Array, count: int, slots: Array, forms: Array) -> bool:
    """Each result as VALUE + SLOPES @ (variables - their middles) +- ERROR, on the box in `slots`.

    False if some result has no bound.
    """
    if not ops.evaluate(steps, count, slots):
        return False
    for k in range(forms.shape[1] - PARTIALS):
        forms[k, VALUE] = (slots[k, 0] + slots[k, 1]) / 2
        forms[k, SIZE] = 2 * max(-slots[k, 0], slots[k, 1])
    for k in range(count):
        operation, left, right, result = steps[k, 0], steps[k, 1], steps[k, 2], steps[k, 3]
        low, high = slots[result, 0], slots[result, 1]
        a, b, c, error = _plane(
            operation, slots[left, 0], slots[left, 1], slots[right, 0], slots[right, 1], low, high
        )
        if not (error <= (high - low) / 2 and abs(a) + abs(b) < 1e100):
            a, b, c, error = 0.0, 0.0, (low + high) / 2, (high - low) / 2
        size = abs(a) * forms[left, SIZE] + abs(b) * forms[right, SIZE] + abs(c) + error
        error += abs(a) * forms[left, ERROR] + abs(b) * forms[right, ERROR]
        forms[result, VALUE] = a * forms[left, VALUE] + b * forms[right, VALUE] + c
        forms[result, ERROR] = error + 4 * SUMMATION * size + UNDERFLOW
        forms[result, SIZE] = size
        for column in range(PARTIALS, forms.shape[1]):
            forms[result, column] = a * forms[left, column] + b * forms[right, column]
        _narrow(slots, forms, result)
    return True


@compiled_part
def _narrow(slots: Array, forms: Array, result: int) -> None:
    """Cut a result's range to that of its form, as both hold its every value.

    Only the form sees terms cancel, as torque and gravity do. Later steps then err less.
    """
    radius = forms[result, ERROR] + 4 * SUMMATION * forms[result, SIZE]
    for k in range(forms.shape[1] - PARTIALS):
        radius += abs(forms[result, PARTIALS + k]) * (slots[k, 1] - slots[k, 0]) / 2
    low, high = forms[result, VALUE] - radius, forms[result, VALUE] + radius
    if low <= slots[result, 1] and slots[result, 0] <= high:  # false for NaN
        slots[result, 0], slots[result, 1] = max(low, slots[result, 0]), min(high, slots[result, 1])


@compiled_part
def _plane(
    operation: int, a: float, b: float, c: float, d: float, low: float, high: float
) -> Plane:
    """For arguments in [a, b] and [c, d], and a result in [low, high]. The error may be NaN."""
    if operation <= ops.NEG:
        sign = 1.0 if operation == ops.ADD else -1.0
        return (sign, 0.0, 0.0, 0.0) if operation == ops.NEG else (1.0, sign, 0.0, 0.0)
    x, y = (a + b) / 2, (c + d) / 2
    dx, dy = max(b - x, x - a), max(d - y, y - c)
    if operation == ops.MUL:
        return y, x, -x * y, dx * dy
    if operation == ops.DIV:
        error = (dx + abs(x / y) * dy) * dy / abs(y) / min(abs(c), abs(d))
        return 1 / y, -x / y / y, x / y, error
    if operation == ops.ABS:
        slope, gap = _ramp(a, b)
        return 2 * slope - 1, 0.0, gap, gap + SUMMATION * dx
    if operation == ops.MIN or operation == ops.MAX:  # noqa: SIM109
        slope, gap = _ramp(a - d, b - c)
        if operation == ops.MAX:
            return slope, 1 - slope, gap / 2, gap / 2
        return 1 - slope, slope, -gap / 2, gap / 2
    if operation == ops.ATAN2:  # no eigenvalue of its Hessian exceeds 1 / radius^2
        nearest, square = max(a, -b, 0.0) ** 2 + max(c, -d, 0.0) ** 2, x * x + y * y
        error = math.inf if a <= 0 <= b and c <= 0 else (dx * dx + dy * dy) / nearest / 2
        return y / square, -x / square, math.atan2(x, y), error
    if operation == ops.SIGN or operation == ops.POW and c != d:
        return 0.0, 0.0, 0.0, math.inf
    if operation == ops.SIN or operation == ops.COS:  # noqa: SIM109
        is_sine = operation == ops.SIN
        value, rise = (math.sin(x), math.cos(x)) if is_sine else (math.cos(x), -math.sin(x))
        # At x + s it is value cos s + rise sin s. Their series bound both, about a chord of sin s.
        slope, sag = rise * (1 - dx * dx / 8), value * dx * dx / 4
        error = abs(sag) + abs(rise) * dx**3 * (1 / 24 + dx * dx / 120)
        return slope, 0.0, value - sag - slope * x, error
    value, slope, least, most = _derivatives(operation, a, b, c, low, high)
    least, most = min(least, 0.0) * dx * dx / 4, max(most, 0.0) * dx * dx / 4
    return slope, 0.0, value - slope * x + (least + most), most - least


@compiled_part
def _ramp(low: float, high: float) -> tuple[float, float]:
    """On [low, high], max(s, 0) - slope s lies between 0 and the gap."""
    if low >= 0 or high <= 0:
        return 1.0 if low >= 0 else 0.0, 0.0
    slope = high / (high - low)
    return slope, max(-slope * low, (1 - slope) * high)


@compiled_part
def _derivatives(
    operation: int, a: float, b: float, exponent: float, low: float, high: float
) -> Plane:
    """The value and the slope at the middle of [a, b], and the second derivative's range on it.

    That range need only be right once it is widened to hold zero.
    """
    x = (a + b) / 2
    if operation == ops.TAN:
        value = math.tan(x)
        return value, 1 + value * value, 2 * low * (1 + low * low), 2 * high * (1 + high * high)
    if operation == ops.EXP:
        return math.exp(x), math.exp(x), low, high
    nearest = max(a, -b, 0.0)
    if operation == ops.TANH:
        scale = 2 / math.cosh(nearest) ** 2
        return math.tanh(x), 1 / math.cosh(x) ** 2, -scale * high, -scale * low
    if operation == ops.ATAN:
        scale = 2 / (1 + nearest * nearest) ** 2
        return math.atan(x), 1 / (1 + x * x), -scale * b, -scale * a
    if operation == ops.LOG:
        return math.log(x), 1 / x, -1 / (nearest * nearest), 0.0
    power = 0.5 if operation == ops.SQRT else exponent
    if power == 2:
        return x * x, 2 * x, 2.0, 2.0
    least, most = ops.power_range(a, b, power - 2, power - 2)
    least, most = power * (power - 1) * least, power * (power - 1) * most
    return math.pow(x, power), power * math.pow(x, power - 1), min(least, most), max(least, most)
