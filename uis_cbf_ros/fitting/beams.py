"""What a scanner's beams show over a recording: hidden sectors, odd readings and noise."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening, binary_propagation, find_objects, label

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.fitting.base_recording import Scans

_NEAR = 2.0  # m, and at most half of range_max; a surface so near should give a return
_ALIKE = 0.1  # share by which two ranges of one surface may differ
_WIDE = 0.08  # rad; failed beams seldom come in a wider run
_FAR = 0.6  # of range_max; a dark or slanted surface fades from there on
_FLICKER = 0.2  # share of the returns that a beam at the edge of a hidden sector misses
_NEVER = 0.02  # share of the scans in which a hidden beam may still have a stray return


class Reading(NamedTuple):
    """One kind of reading that is no range. Shares are of the beams that are not hidden."""

    word: str  # of --no-return, or "under" for a range under range_min
    share: float
    in_wide_runs: float  # share of these readings
    at_far_ends: float  # share of the wide runs that begin where a surface fades with distance
    on_surfaces: float  # share of the beams at near surfaces that read so

    @property
    def means_open_space(self) -> bool:
        return self.word != "under" and self.in_wide_runs > 0.5 and self.at_far_ends > 0.1

    @property
    def means_failure(self) -> bool:
        return self.on_surfaces > 0.002 or self.in_wide_runs < 0.5


class Beams:
    def __init__(self, scans: Scans) -> None:
        self.angles, self.raw = scans.angles, np.array(scans.ranges)
        self._nearest, self._farthest = scans.first.range_min, scans.first.range_max
        self._spacing = abs(scans.first.angle_increment)
        is_return = (self.raw >= max(self._nearest, 1e-9)) & (self.raw < self._farthest)
        self.ranges = np.where(is_return, self.raw, np.nan)

    def fixed(self, tolerance: float) -> Array:
        """The beams that keep one near range, in 9 of 10 scans."""
        low, high = np.quantile(np.nan_to_num(self.ranges, nan=1e6), [0.05, 0.95], axis=0)
        return (high < _NEAR) & (high - low < tolerance)

    def on_body(self, is_inside: Callable[[Array], Array]) -> Array:
        """The beams that often end inside the robot, and their neighbours that sometimes do."""
        points = np.nan_to_num(self.ranges, nan=1e6) * np.exp(1j * self.angles)
        is_too_close = self.raw == -math.inf
        step = math.ceil(len(points) / 50)
        shares = (is_inside(points[::step]) | is_too_close[::step]).mean(0)
        return binary_propagation(shares > 0.3, mask=shares > 0.03)

    def silent_sectors(self, turned: float, on_body: Array) -> Iterator[tuple[slice, bool]]:
        """Those with no return, and whether near surfaces have passed through each."""
        is_silent = np.isfinite(self.ranges).mean(0) <= _NEVER
        for (sector,) in find_objects(label(is_silent | on_body)[0]):
            if not is_silent[sector].any():
                continue
            beside = [sector.start - 2, sector.stop + 1]
            ranges = self.ranges[:, [beam for beam in beside if 0 <= beam < len(is_silent)]]
            is_passed = (ranges < _FAR * self._farthest).any(1).mean() > 2 * _NEVER
            width = (sector.stop - sector.start) * self._spacing
            yield sector, bool(is_passed and turned > width + 0.3)

    def with_edges(self, is_hidden: Array) -> Array:
        """A beam that grazes what hides its neighbour often misses a surface that the next see."""
        is_near, is_silent = self.ranges < _FAR * self._farthest, np.isnan(self.ranges)
        for side in (1, -1):
            is_due = np.roll(is_near, -side, axis=1) & np.roll(is_near, -2 * side, axis=1)
            misses = (is_due & is_silent).sum(0)
            is_edge = np.roll(is_hidden, side) & (misses > _FLICKER * is_due.sum(0))
            is_edge[0 if side > 0 else -1] = False
            is_hidden = is_hidden | is_edge
        return is_hidden

    def sectors(self, is_hidden: Array) -> list[tuple[float, float]]:
        """As `scan_mask` has them."""
        ends = [
            sorted(self.angles[[beams.start, beams.stop - 1]])
            for (beams,) in find_objects(label(is_hidden)[0])
        ]
        pad = self._spacing / 2
        return sorted((round(float(a - pad), 4), round(float(b + pad), 4)) for a, b in ends)

    def readings(self, is_hidden: Array) -> Iterator[Reading]:
        raw, wide = self.raw, max(math.ceil(_WIDE / self._spacing), 4)
        kinds = {
            "inf": raw == math.inf,
            "nan": np.isnan(raw),
            "zero": raw == 0,
            "above": (raw > self._farthest) & (raw < math.inf),
            "under": (raw > 0) & (raw < self._nearest),
        }
        left, right = (np.roll(self.ranges, shift, axis=1) for shift in (2, -2))
        is_on_surface = (abs(left - right) < _ALIKE * left) & ~is_hidden
        is_on_surface &= left < min(_NEAR, self._farthest / 2)
        for word, is_kind in kinds.items():
            if not (is_kind := is_kind & ~is_hidden).any():
                continue
            is_wide = binary_opening(is_kind, np.ones((1, wide)))
            is_edge = (np.roll(is_wide, 1, axis=1) | np.roll(is_wide, -1, axis=1)) & ~is_wide
            edges = self.ranges[is_edge & np.isfinite(self.ranges)]
            yield Reading(
                word,
                float(is_kind.sum() / (len(raw) * (~is_hidden).sum())),
                float(is_wide.sum() / is_kind.sum()),
                float((edges > _FAR * self._farthest).sum() / max(len(edges), 1)),
                float((is_kind & is_on_surface).sum() / max(is_on_surface.sum(), 1)),
            )

    def noise(self, is_still: Array) -> float | None:
        """Three deviations of a near range, if the robot stood still between enough scans."""
        before, after = self.ranges[:-1][is_still], self.ranges[1:][is_still]
        changes = abs(after - before)[(before < 1.5 * _NEAR) & (abs(after - before) < 0.2)]
        if len(changes) < 200:
            return None
        # Nine in ten of the differences of two normal errors are under 2.33 deviations.
        return float(3 * np.quantile(changes, 0.9) / 2.33)
