"""Hits in space that was seen to be free. Each blocks it until a scan looks through there."""

import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.laser import edge
from uis_cbf_ros.core.laser.kept_views import NOBODY, RECENT, SCANNER, TIME, KeptViews
from uis_cbf_ros.core.laser.latest import NO_DISCS
from uis_cbf_ros.core.laser.odometer import Odometer
from uis_cbf_ros.core.laser.readings import PATIENCE
from uis_cbf_ros.core.laser.scans import Sweep
from uis_cbf_ros.core.laser.view import ERROR, FAR, TWIST
from uis_cbf_ros.core.problem.scanning import Scanning


class Marks:
    """Each of the `rows` is x, y, radius, 0, and four more figures.

    Those are the travel and the time at which it is dropped, the radius within which it counts as
    inside a tube, and the scanner whose newest scan has it.
    """

    def __init__(
        self, scanning: Scanning, kept: KeptViews, odometer: Odometer, farthest: float
    ) -> None:
        self._scanning, self._kept, self._odometer = scanning, kept, odometer
        self.rows, self._farthest = np.zeros((0, 8)), farthest

    def renew(self, sweep: Sweep, hits: Array, views: Array, time: float, is_alone: bool) -> Array:
        """Returns the discs of what has been seen to move."""
        scanning = self._scanning
        spacing = scanning.thinnest / (4 if scanning.unseen_is_free else 1)
        sparse = np.empty_like(hits)
        hits = sparse[: edge.thin_hits(hits, sweep.origin, self._farthest, spacing, sparse)]
        own = views[0] if is_alone else self._kept.rows[0]  # another's view may be newer
        radii = scanning.range_error + own[ERROR] + own[TWIST] * abs(hits - sweep.origin)
        found = self._kept.first_free(views[1:], hits, radii)
        is_new = (found >= 0) | scanning.unseen_is_free
        if not (len(self.rows) or is_new.any()):
            return NO_DISCS
        marks = np.zeros((len(hits), 8))
        marks[:, 0], marks[:, 1], marks[:, 2] = hits.real, hits.imag, radii + spacing
        marks[:, 4] = self._kept.travel(self._odometer.now) + scanning.memory
        marks[:, 5], marks[:, 6] = math.inf, np.where(found >= 0, marks[:, 2], -2 * radii)
        marks[:, 7] = views[0, SCANNER]
        if not scanning.unseen_is_free:  # a stray reading has none near it in the scan before
            earlier = self.rows[:, 0] + 1j * self.rows[:, 1]
            is_stray = abs(hits[is_new, None] - earlier).min(1, initial=FAR) > 4 * spacing
            marks[np.flatnonzero(is_new)[is_stray], 5] = time + PATIENCE
        self.rows = np.vstack([marks[is_new], self._lasting(sweep, views[:1], time)])
        has_moved = (found >= 0) & (views[1 + found, TIME] >= time - RECENT)
        return marks[has_moved & (scanning.mover_speed > 0), :4] + [0, 0, 0, scanning.mover_speed]

    def _lasting(self, sweep: Sweep, view: Array, time: float) -> Array:
        """Those that this scan neither looks through nor renews. They grow by the drift.

        What another scanner has just hit lasts anyway: that scan may be newer, or lower.
        """
        self.rows[self.rows[:, 7] == view[0, SCANNER], 7] = NOBODY
        offsets = self.rows[:, 0] + 1j * self.rows[:, 1] - sweep.origin
        pull = 2 * (self._scanning.range_error + view[0, ERROR]) + self._scanning.thinnest / 2
        before = sweep.origin + offsets * np.maximum(1 - pull / (abs(offsets) + 1e-9), 0.5)
        lasts = self._kept.first_free(view, before, np.zeros(len(before))) < 0
        lasts |= self.rows[:, 7] != NOBODY
        lasts &= self.rows[:, 4] >= self._kept.travel(self._odometer.now)
        lasts &= self.rows[:, 5] > time
        marks = self.rows[lasts]
        shift, twist = self._odometer.drift_since(self._kept.aged)
        levers = abs(marks[:, 0] + 1j * marks[:, 1] - self._odometer.trailer.place)
        marks[:, 2] += shift + twist * levers
        return marks
