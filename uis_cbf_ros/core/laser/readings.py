"""What each reading of a scan is evidence of. The special values are those of REP 117."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.laser.scans import Fan, Sweep, UnusableScanError
from uis_cbf_ros.core.laser.view import bearing, length
from uis_cbf_ros.core.problem.scanning import Scanning

PATIENCE = 0.5  # seconds for which a hit outlasts beams with no return, and until it is well seen
LATELY = 10.0  # seconds; a beam that has had a return since is healthy
SURE_RANGE = 4.0  # metres, and at most 0.8 of range_max; a farther hit may well give no return
SILHOUETTE = 0.05  # radians from the nearest return, within which a hit may be missed by chance
FIRST, LAST = 2, 3  # after a hit's x and y: when it was seen


class Readings(NamedTuple):
    clear: Array  # for each beam, the range up to which it met nothing; NaN if it tells nothing
    is_silent: Array  # whether that rests on no return
    is_hidden: Array  # masked or blind
    hits: Array  # places


def reads(sweep: Sweep, word: str) -> Array:
    """The beams that read this word of `no_return`."""
    if word == "above":
        return (sweep.ranges > sweep.farthest) & (sweep.ranges < math.inf)
    return (
        np.isnan(sweep.ranges) if word == "nan" else sweep.ranges == {"inf": math.inf}.get(word, 0)
    )


class Beams:
    """Remembers what each beam has shown, to tell open space from a scanner that fails."""

    def __init__(self, scanning: Scanning) -> None:
        self._scanning, self.has_found_blind = scanning, False  # in the last scan
        self.blind, self._returned = np.zeros(1, bool), np.full(1, -math.inf)
        self.forget_hits()

    def forget_hits(self) -> None:
        self._hits = np.zeros((0, 4))

    def read(self, sweep: Sweep, time: float) -> Readings:
        scanning, ranges, count = self._scanning, sweep.ranges, len(sweep.ranges)
        if count != len(self.blind):
            like = np.arange(count) * len(self.blind) // count  # some drivers vary their count
            self.blind, self._returned = self.blind[like], self._returned[like]
        is_return, is_open = returns_of(sweep), ~sweep.masked
        is_close, is_silent = ranges == -math.inf, (ranges == sweep.farthest) & (ranges < math.inf)
        if scanning.sees_below_range_min:
            is_close |= (ranges > 0) & (ranges < sweep.nearest)
        for word in scanning.silent_readings:
            is_silent |= reads(sweep, word)
        is_close, is_silent = is_close & is_open, is_silent & is_open
        if not is_return.any():
            self._check_silence(sweep, is_silent)
        self._returned[is_return], self.blind = time, self.blind & ~is_return
        clear = np.where(is_return, ranges, math.nan)
        clear[is_close], clear[is_silent] = 0.0, sweep.farthest
        beams = np.flatnonzero(is_return | is_close)
        found = np.where(ranges > 0, ranges, sweep.nearest)
        hits = ends_of(sweep, found)[beams]
        self._recall(sweep, time, clear, is_silent, beams, hits)
        clear[self.blind & is_silent] = math.nan
        return Readings(clear, is_silent, sweep.masked | self.blind, hits)

    def _check_silence(self, sweep: Sweep, is_silent: Array) -> None:
        """What was well seen, and is still well within the view, does not vanish at once."""
        if not (is_silent & (sweep.ranges != 0)).any():
            raise UnusableScanError("all of its beams are NaN, 0, too close, failed or masked")
        hits, spacing = self._hits[self._hits[:, LAST] > -math.inf], abs(sweep.increment)
        beams, distances = _beams_at(sweep, hits[:, 0] + 1j * hits[:, 1])
        to_rim = spacing * np.minimum(beams, len(sweep.ranges) - beams)
        is_due = (to_rim > 4 * SILHOUETTE) & (distances > 1.5 * sweep.nearest)
        if (
            hits[is_due, LAST] - hits[is_due, FIRST] >= PATIENCE
        ).any() or is_due.sum() * spacing > 1:
            raise UnusableScanError("no beam has a return, though things were near just before")

    def _recall(
        self, sweep: Sweep, time: float, clear: Array, is_silent: Array, beams: Array, hits: Array
    ) -> None:
        """Cut silent beams short at the hits that they should have met, and find blind ones."""
        old, self._hits = self._hits, np.full((len(clear), 4), -math.inf)
        is_doubted, is_firm = is_silent & (self._returned < time - LATELY), np.zeros_like(is_silent)
        ranges = min(SURE_RANGE, 0.8 * sweep.farthest), 3 * self._scanning.range_error + 0.02
        now = clear, is_silent, is_doubted, beams, hits
        _carry_hits(sweep.fan, time, *ranges, *now, old, self._hits, is_firm)
        self.has_found_blind = False
        if is_firm.any():
            span = min(math.ceil((SILHOUETTE + sweep.twist) / abs(sweep.increment)), len(clear))
            is_firm &= minimum_filter1d(is_silent, 2 * span + 1, mode="wrap")
            runs = np.cumsum(np.isfinite(clear) & ~is_doubted)
            found = is_doubted & np.isin(runs, runs[is_firm]) & ~self.blind
            self.blind, self.has_found_blind = self.blind | found, bool(found.any())


@compiled
def _carry_hits(
    fan: Fan,
    time: float,
    sure_range: float,
    tolerance: float,
    clear: Array,
    is_silent: Array,
    is_doubted: Array,
    beams: Array,
    hits: Array,
    old: Array,
    new: Array,
    is_firm: Array,
) -> None:
    """A well-seen hit is firm on a doubted beam, and lasts. On another it is not, and expires."""
    for k, beam in enumerate(beams):
        if 0 < clear[beam] < sure_range:
            new[beam, 0], new[beam, 1] = hits[k].real, hits[k].imag
            new[beam, FIRST], new[beam, LAST] = time, time
    for k in range(len(old)):
        if old[k, LAST] == -math.inf:
            continue
        beam, distance = _beam_at(fan, complex(old[k, 0], old[k, 1]))
        if beam >= 0 and is_silent[beam] and distance < clear[beam]:
            is_firm[beam] = is_doubted[beam] and old[k, LAST] - old[k, FIRST] >= PATIENCE
            if is_firm[beam] or time - old[k, LAST] < PATIENCE:
                clear[beam] = distance
                for column in range(4):
                    new[beam, column] = old[k, column if is_firm[beam] or column < FIRST else LAST]
        elif beam >= 0 and not is_silent[beam] and abs(clear[beam] - distance) < tolerance:
            new[beam, FIRST] = min(new[beam, FIRST], old[k, FIRST])


@compiled_part
def _beam_at(fan: Fan, place: complex) -> tuple[int, float]:
    """About which beam points at a place, or -1 for none, and how far away that is."""
    offset, lap = place - fan.origin, math.tau / abs(fan.increment)
    for _ in range(2 if fan.shift else 1):
        at = (bearing(offset) - fan.first) / fan.increment + 0.5
        at -= lap * np.floor(at / lap)
        offset = place - fan.origin - fan.shift * (min(at / fan.size, 1.0) - 0.5)
    return int(at) if 0 <= at < fan.size else -1, length(offset)


@compiled
def _fill_beams_at(fan: Fan, places: Array, beams: Array, distances: Array) -> None:
    for k in range(len(places)):
        beams[k], distances[k] = _beam_at(fan, places[k])


def _beams_at(sweep: Sweep, places: Array) -> tuple[Array, Array]:
    beams, distances = np.empty(len(places), np.int64), np.empty(len(places))
    _fill_beams_at(sweep.fan, places, beams, distances)
    return beams, distances


@compiled
def _fill_ends(fan: Fan, ranges: Array, ends: Array) -> None:
    direction, turn = cmath.rect(1.0, fan.first), cmath.rect(1.0, fan.increment)
    for beam in range(fan.size):
        origin = fan.origin + fan.shift * (beam / (fan.size - 1) - 0.5)
        ends[beam], direction = origin + ranges[beam] * direction, direction * turn


def ends_of(sweep: Sweep, ranges: Array) -> Array:
    ends = np.empty(len(ranges), complex)
    _fill_ends(sweep.fan, ranges, ends)
    return ends


def returns_of(sweep: Sweep) -> Array:
    is_within = (sweep.ranges >= max(sweep.nearest, 1e-9)) & (sweep.ranges < sweep.farthest)
    return is_within & ~sweep.masked


def contradicts(sweep: Sweep, earlier: Sweep, doubt: float, twist: float) -> bool:
    """Whether the same ranges cannot have been seen from both places."""
    ranges = np.where(is_return := returns_of(sweep), sweep.ranges, math.inf)
    beams, expected = _beams_at(sweep, ends_of(earlier, ranges)[is_return])
    size = 3 + 2 * math.ceil(min(twist / abs(sweep.increment), len(ranges)))
    least, most = minimum_filter1d(ranges, size)[beams], maximum_filter1d(ranges, size)[beams]
    is_wrong = (expected < least - doubt) | (expected > most + doubt)
    return bool((is_wrong & (beams >= 0) & (expected < sweep.farthest)).any())
