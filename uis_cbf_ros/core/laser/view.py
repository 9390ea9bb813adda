"""A view: how far one scan shows space to be free, in the wedge after each of its beams.

It is a row of figures, and a row of reaches. A reach that rests on no return is stored negative.
"""

import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part

# The scanner's middle place and its shift, the first beam's direction and the next one's turn, how
# many beams there are, their row of reaches, and the errors of their starts and directions.
X, Y, DX, DY, FIRST, INCREMENT, COUNT, SLOT, ERROR, TWIST = range(10)
BEARING_ERROR = 1e-4  # covers that of `bearing`, and angles in single precision
UNIT, FAR = 1e-4, 1e5  # metres; reaches are whole units, since the least of those is quick to find


@compiled
def fill_view(
    reaches: Array,
    clear: Array,
    is_silent: Array,
    is_hidden: Array,
    spacing: float,
    slip: tuple[float, float],
    seam: tuple[float, float],
    range_error: float,
    thinnest: float,
    skips_hidden: bool,
) -> None:
    """Good beams bound the wedges. With `skips_hidden`, what is out of view counts as free."""
    count, first, last = min(len(clear), math.ceil(math.tau / spacing)), -1, -1
    hides = False
    for beam in range(count + 1):
        if beam < count and math.isnan(clear[beam]):
            hides |= is_hidden[beam]
            continue
        if first < 0:
            first, last, hides = beam, beam, False
            continue
        other, gaps = (beam, beam - last) if beam < count else (first, 0)
        width, angle = gaps * slip[0], gaps * (spacing + slip[1])
        if beam == count:
            gaps = count - last + first
            width = seam[0] + gaps * slip[0]
            angle = math.tau - (last - first) * spacing + seam[1] + gaps * slip[1]
            width, hides = width + slip[0] * count * min(angle + first * spacing, 1.0), True
        reach = _wedge(min(clear[last], clear[other]) - range_error, width, angle, thinnest)
        reach = FAR if hides and skips_hidden else min(reach, FAR)
        units = int(reach / UNIT) * (-1 if is_silent[last] or is_silent[other] else 1)
        for wedge in range(last, last + gaps):
            reaches[wedge % count] = units
        last, hides = beam, False
    for wedge in range(count if first == count else 0):
        reaches[wedge] = 0


@compiled_part
def _wedge(length: float, width: float, angle: float, thinnest: float) -> float:
    """No obstacle fits between two beams within some length, and none pokes far in from there."""
    if angle >= 1:
        return 0.0
    length = min(length, (thinnest - width) / (angle * (1 + angle * angle / 10) + 1e-12))
    return max(length * (1 - angle / 2 - angle * angle / 4) - width, 0.0)


@compiled
def add_drift(views: Array, here: complex, shift: float, twist: float) -> None:
    """To their errors: a shift, and a turn about the place `here`."""
    for k in range(len(views)):
        lever = length(complex(views[k, X], views[k, Y]) - here)
        views[k, ERROR] += shift + twist * (lever + length(complex(views[k, DX], views[k, DY])))
        views[k, TWIST] += twist


@compiled_part
def may_show(views: Array, k: int, reaches: Array, place: complex, radius: float) -> bool:
    """A quick test that spares `room_beyond` most of its calls. It proves nothing."""
    offset, radius = place - complex(views[k, X], views[k, Y]), radius + views[k, ERROR]
    distance, spacing, last = length(offset), abs(views[k, INCREMENT]), _last_wedge(views, k)
    angle, half = _past_first(views, k, offset, 0.0), views[k, TWIST] + radius / (distance + radius)
    for at in (angle - half, angle + half):
        wedge = min(max(int(at / spacing), 0), last)
        if UNIT * abs(reaches[int(views[k, SLOT]), wedge]) <= distance + radius:
            return False
    return True


@compiled_part
def room_beyond(
    views: Array, k: int, reaches: Array, a: complex, b: complex, radius: float
) -> float:
    """Above 0 only if view k shows all to be free that is within `radius` of the line a to b."""
    origin, shift = complex(views[k, X], views[k, Y]), complex(views[k, DX], views[k, DY])
    spacing, radius = abs(views[k, INCREMENT]), radius + views[k, ERROR]
    whole, spread = spacing * (views[k, COUNT] - 1), length(shift) / 2
    for _ in range(2):
        low, high, farthest = _span(views, k, a - origin, b - origin, radius + spread)
        if spread < 1e-3 or high >= min(whole, math.tau - spacing):
            break
        # These beams left from a short part of the scanner's way.
        origin += shift * ((low + high) / 2 / whole - 0.5)
        radius, spread = radius + spread * (high - low) / whole, 0.0
    slot, last, least = int(views[k, SLOT]), _last_wedge(views, k), int(FAR / UNIT)
    for lap in range(1 + (high >= math.tau)):
        start, end = max(low - lap * math.tau, 0.0), high - lap * math.tau
        first, final = min(int(start / spacing), last), min(int(end / spacing), last)
        for wedge in range(np.uint64(first), np.uint64(final + 1)):
            least = min(least, abs(reaches[slot, wedge]))
    return UNIT * least - farthest


@compiled_part
def _span(views: Array, k: int, a: complex, b: complex, radius: float) -> tuple[float, ...]:
    """The angles past the first beam that a thick line covers, and its greatest range."""
    to_a, to_b, between = length(a), length(b), b * a.conjugate()
    nearest, farthest = min(to_a, to_b), max(to_a, to_b) + radius
    is_passed = between.real < nearest**2 * (1 - 1e-9) and abs(between.imag) <= radius * length(
        b - a
    )
    if nearest <= radius or is_passed:
        return 0.0, math.tau, farthest
    share, turn = radius / nearest, bearing(between) * math.copysign(1.0, views[k, INCREMENT])
    half = share * (1 + 0.571 * share * share) + views[k, TWIST] + BEARING_ERROR  # over the asin
    low = _past_first(views, k, a, min(turn, 0.0) - half)
    return low, low + min(abs(turn) + 2 * half, math.tau), farthest


@compiled_part
def _past_first(views: Array, k: int, offset: complex, more: float) -> float:
    angle = (bearing(offset) - views[k, FIRST]) * math.copysign(1.0, views[k, INCREMENT]) + more
    return max(angle - math.tau * np.floor(angle * (1 / math.tau)), 0.0)


@compiled_part
def _last_wedge(views: Array, k: int) -> int:
    """It spans the rest of the turn."""
    return min(int(views[k, COUNT]), math.ceil(math.tau / abs(views[k, INCREMENT]))) - 1


@compiled_part
def length(offset: complex) -> float:
    return math.sqrt(offset.real * offset.real + offset.imag * offset.imag)


@compiled_part
def bearing(offset: complex) -> float:
    """Its angle to within 2e-5, several times as fast as atan2."""
    x, y = offset.real, offset.imag
    t = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-300)
    s = t * t
    angle = t * (0.999866 + s * (-0.3302995 + s * (0.180141 + s * (-0.085133 + s * 0.0208351))))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)


@compiled
def find_free(views: Array, reaches: Array, places: Array, radii: Array, found: Array) -> None:
    """For each disc, the first view that shows it to be free, or -1."""
    for k in range(len(places)):
        found[k] = -1
        for view in range(len(views)):
            if (
                may_show(views, view, reaches, places[k], radii[k])
                and room_beyond(views, view, reaches, places[k], places[k], radii[k]) > 0
            ):
                found[k] = view
                break
