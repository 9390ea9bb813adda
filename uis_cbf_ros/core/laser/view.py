"""What one scan shows: how far space is free in each direction from the scanner."""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled_part
from uis_cbf_ros.core.laser.scans import Beams

BINS, LEVELS = 1024, 11  # of directions; BINS = 2 ** (LEVELS - 1)
PER_RADIAN = BINS / math.tau
BEARING_ERROR = 1e-4  # covers that of `_bearing`, and angles in single precision
WIDEST_SEAM = 3  # beams' spacings from the last beam to the first, for a scan that sees all round

FREE, SOME_FREE, NONE_FREE = range(3)


class View(NamedTuple):
    reaches: Array  # (LEVELS, BINS): [k, b] is the least free range of the 2 ** k bins from b on
    farthest: Array  # likewise, the greatest
    levels: Array  # (BINS + 1,): the greatest k with 2 ** k <= the index
    blind: Array  # (2 BINS + 1,): how many bins before this one the scanner does not look into
    range_error: float
    thinnest: float
    no_return_is_free: bool


def new_view(range_error: float, thinnest: float, no_return_is_free: bool) -> View:
    levels = np.frexp(np.arange(BINS + 1))[1].astype(np.int64) - 1
    tables = np.zeros((LEVELS, BINS)), np.zeros((LEVELS, BINS)), levels
    return View(*tables, np.zeros(2 * BINS + 1, np.int64), range_error, thinnest, no_return_is_free)


@compiled_part
def hit_range(beams: Beams, beam: int) -> float:
    """How far away the beam met something: infinite for no return, and NaN if it tells nothing."""
    value = beams.ranges[beam]
    if value == -math.inf and not beams.masked[beam]:
        return beams.nearest
    if beams.masked[beam] or not value >= 0:
        return math.nan
    return math.inf if value == 0 or value > beams.farthest else value


@compiled_part
def fill_view(view: View, beams: Beams) -> None:
    """Wedges between neighbouring good beams tile the circle. Each is free up to one range."""
    reaches, blind, count = view.reaches, view.blind, len(beams.ranges)
    for b in range(BINS):
        reaches[0, b], blind[b + 1] = math.inf, 0
    first, last, first_range, last_range, has_mask = -1, -1, 0.0, 0.0, False
    for beam in range(count):
        has_mask |= beams.masked[beam]
        found = hit_range(beams, beam)
        if math.isnan(found) or (found == math.inf and not view.no_return_is_free):
            continue
        found = 0.0 if beams.ranges[beam] < beams.nearest and found < math.inf else found
        found = min(found, beams.farthest)
        if first < 0:
            first, first_range = beam, found
        else:
            _add_wedge(view, beams, last, beam - last, min(found, last_range), has_mask)
            has_mask = False
        last, last_range = beam, found
    whole = math.tau / max(abs(beams.increment), 1e-12)
    if whole > last - first:
        has_mask |= whole - (count - 1) > WIDEST_SEAM or beams.masked[0]
        _add_wedge(
            view, beams, last, whole - (last - first), min(first_range, last_range), has_mask
        )
    for b in range(BINS):
        reaches[0, b] = reaches[0, b] if reaches[0, b] < math.inf else 0.0
        blind[BINS + b + 1] = blind[b + 1]
    for b in range(2 * BINS):
        blind[b + 1] += blind[b]
    _fill_levels(view)


@compiled_part
def _fill_levels(view: View) -> None:
    least, most = view.reaches, view.farthest
    for b in range(BINS):
        most[0, b] = least[0, b]
    for k in range(1, LEVELS):
        for b in range(BINS):
            other = (b + (1 << (k - 1))) & (BINS - 1)
            least[k, b] = min(least[k - 1, b], least[k - 1, other])
            most[k, b] = max(most[k - 1, b], most[k - 1, other])


@compiled_part
def _add_wedge(
    view: View, beams: Beams, beam: int, spacings: float, found: float, is_blind: bool
) -> None:
    """No disc as wide as the wedge fits between its beams, so none comes nearer than this."""
    start, turn = beams.first + beam * beams.increment, spacings * beams.increment
    reach = min(found - view.range_error, view.thinnest / (abs(turn) + 1e-12))
    reach = max(reach, 0.0) * max(1 - abs(turn), 0.0)
    low = math.floor(min(start, start + turn) * PER_RADIAN)
    for b in range(low, math.floor(max(start, start + turn) * PER_RADIAN) + 1):
        view.reaches[0, b & (BINS - 1)] = min(view.reaches[0, b & (BINS - 1)], reach)
        view.blind[(b & (BINS - 1)) + 1] |= is_blind


@compiled_part
def look_at(view: View, x: float, y: float, radius: float, twist: float) -> tuple[int, bool]:
    """How much of a disc at this offset from the scanner is free, and whether all is in view."""
    distance = math.sqrt(x * x + y * y)
    share = radius / max(distance, radius)
    half = share * (1 + 0.571 * share * share) + twist + BEARING_ERROR  # at least asin(share)
    low, count = 0, BINS
    if distance > radius and half < 3:
        bearing = _bearing(x, y) + math.tau
        low = int((bearing - half) * PER_RADIAN)
        count = int((bearing + half) * PER_RADIAN) + 1 - low
    k, low = view.levels[count], low & (BINS - 1)
    other = (low + count - (1 << k)) & (BINS - 1)
    if distance + radius < min(view.reaches[k, low], view.reaches[k, other]):
        return FREE, True
    has_some = distance - radius < max(view.farthest[k, low], view.farthest[k, other])
    return SOME_FREE if has_some else NONE_FREE, view.blind[low + count] == view.blind[low]


@compiled_part
def _bearing(x: float, y: float) -> float:
    """atan2 to within 2e-5, several times as fast."""
    t = min(abs(x), abs(y)) / max(abs(x), abs(y))
    s = t * t
    angle = t * (0.999866 + s * (-0.3302995 + s * (0.180141 + s * (-0.085133 + s * 0.0208351))))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)
