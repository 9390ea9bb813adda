"""Whether a tube has arrived in one of its law's terminal sets, and where it can go from there."""

import math

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled_part
from uis_cbf_ros.core.intervals.interval import SUMMATION
from uis_cbf_ros.core.reach.enclosure import Enclosure, multiply
from uis_cbf_ros.core.reach.laws import BackupLaw


@compiled_part
def may_have_arrived(law: BackupLaw, level: int, now: Enclosure, past: Array, hull: Array) -> bool:
    """The quick tests, of the command rates and the box. `hull` then holds all states to come."""
    for j in range(len(past)):
        if not max(-past[j, 0], past[j, 1]) <= law.command_rates[level, j]:
            return False
    for i in range(len(hull)):
        reach, low, high = law.hulls[level, i], now.box[i, 0], now.box[i, 1]
        roundoff = SUMMATION * (abs(low) + abs(high) + abs(law.setpoint[i]) + reach)
        if not law.coasting[i]:
            if not max(law.setpoint[i] - low, high - law.setpoint[i]) + roundoff <= reach:
                return False
            low = high = law.setpoint[i]
        hull[i, 0], hull[i, 1] = low - reach - roundoff, high + reach + roundoff
    return True


@compiled_part
def has_arrived(law: BackupLaw, level: int, now: Enclosure, first: Array, second: Array) -> bool:
    """Whether |shape @ (x - left)| <= 1 on the box, or on the ellipsoid. It needs two matrices."""
    n, shape, box = len(now.centre), law.shapes[level], now.box
    on_box = at_centre = spread = 0.0
    for i in range(n):
        middle = radius = offset = size = extent = 0.0
        for k in range(n):
            middle += shape[i, k] * ((box[k, 0] + box[k, 1]) / 2 - law.setpoint[k])
            radius += abs(shape[i, k]) * (box[k, 1] - box[k, 0]) / 2
            offset += shape[i, k] * (now.centre[k] - law.setpoint[k])
            size += abs(shape[i, k]) * (abs(now.centre[k]) + abs(law.setpoint[k]) + now.radii[k])
            extent += abs(shape[i, k]) * now.radii[k]
        on_box += (abs(middle) + radius + SUMMATION * size) ** 2
        at_centre += (abs(offset) + SUMMATION * size) ** 2
        spread += extent * extent
    room = 1 - 1e-9 - math.sqrt(at_centre)
    if on_box < 1 - 1e-9 or not room > 0 or now.in_use[0]:  # generators reach past the ellipsoid
        return on_box < 1 - 1e-9
    multiply(shape, now.shape, first)
    for i in range(n):
        for k in range(i + 1):
            second[i, k] = 0.0
            for j in range(n):
                second[i, k] -= first[i, j] * shape[k, j]
        second[i, i] += room * room - n * SUMMATION * (spread + 1)
    return _is_positive_definite(second)


@compiled_part
def _is_positive_definite(lower: Array) -> bool:
    """By Cholesky's method, in place. The caller's shift of the diagonal covers its rounding."""
    for i in range(len(lower)):
        for k in range(i + 1):
            left = lower[i, k]
            for j in range(k):
                left -= lower[i, j] * lower[k, j]
            if k == i and not left > 0:
                return False
            lower[i, k] = math.sqrt(left) if k == i else left / lower[k, k]
    return True
