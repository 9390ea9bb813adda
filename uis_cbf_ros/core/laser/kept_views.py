"""Which views are kept, and how their errors grow with the odometry's drift."""

import math
from collections.abc import Collection

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.laser import edge
from uis_cbf_ros.core.laser import view as wedges
from uis_cbf_ros.core.laser.latest import Latest
from uis_cbf_ros.core.laser.odometer import Mileage, Odometer
from uis_cbf_ros.core.laser.readings import Readings
from uis_cbf_ros.core.laser.scans import MOST_BEAMS, Pose, Sweep
from uis_cbf_ros.core.laser.view import COUNT, ERROR, SLOT, TWIST, UNIT
from uis_cbf_ros.core.problem.scanning import Scanning

TIME, EXPIRY, TRAVEL, SCANNER = range(TWIST + 1, TWIST + 5)  # a view's further figures
RECENT, PACE = 1.0, 0.19  # seconds for which views are kept anyway, and between two of those
KEYS, KEY_TURN = 16, 0.8  # a view is kept at each such part of `memory`, and each such turn
SPOT, SPIN = 0.03, 0.15  # metres and radians that are worth a view of their own
SLOTS = 40  # the most views, for each scanner
BODY, SCRATCH, START, SURVEY, SCANS = range(5)  # rows of reaches; those of scans come last
NOBODY = -1  # in place of a scanner's number


class KeptViews:
    """`rows` are the views, the newest first. They hold the drift up to the mileage `aged`.

    `body` is how far the body itself reaches in each sector.
    """

    def __init__(self, scanning: Scanning, body: Array) -> None:
        self._scanning, self._centre = scanning, scanning.centre
        self.reaches = np.zeros((SCANS + SLOTS, MOST_BEAMS), np.int32)
        self.reaches[BODY, : edge.SECTORS] = body / UNIT

    def forget(self, odometer: Odometer) -> None:
        self._odometer, self.aged = odometer, Mileage()
        self.rows = self._surveyed = np.zeros((0, SCANNER + 1))

    def distrust_silence(self, scanner: int) -> None:
        """Take back all that rests on its beams with no return."""
        views, self._surveyed = self.rows[self.rows[:, SCANNER] == scanner], self.rows[:0]
        for slot, count in views[:, [SLOT, COUNT]].astype(int).tolist():
            self.reaches[slot, :count] = self.reaches[slot, :count].clip(0)

    def add(
        self,
        own: Latest,
        scanners: Collection[Latest],
        sweep: Sweep,
        readings: Readings,
        time: float,
        mileage: Mileage,
    ) -> Array:
        """Returns the views to survey. The first is the new one, whose drift each step adds."""
        if len(self.reaches) < SCANS + SLOTS * len(scanners):
            self.reaches = np.pad(self.reaches, [(0, SLOTS), (0, 0)])
        new = self._new_views(own, sweep, readings, time, mileage)
        older = self._thin_out(scanners, time)
        views = np.concatenate([new, self._drifted(older, self.aged)])
        if len(scanners) > 1:
            views = np.concatenate([views, self._drifted(self._surveyed, self.aged)])
        self.rows = np.concatenate([self._drifted(new, mileage), older])
        return views

    def keep_survey(self, free: Array, pose: Pose, mileage: Mileage) -> None:
        """What all views show together is a view for the next scan, and has no seams between them.

        Lasers at the corners never see the strip along the body, which it carries along.
        """
        self.reaches[SURVEY, : edge.SECTORS] = free / UNIT
        self._surveyed = np.array([self.from_body(SURVEY, pose, mileage)])
        self._surveyed[:, [ERROR, TWIST]] = 0.0  # the edge has allowed for the noise already
        self._drifted(self._surveyed, mileage)

    def from_body(self, slot: int, pose: Pose, mileage: Mileage) -> list[float]:
        centre, aim = pose.outward(self._centre), (pose.yaw, edge.WIDTH, edge.SECTORS, slot)
        twist = self._odometer.heading_noise
        errors = self._odometer.noise + twist * abs(self._centre), twist
        ages = -math.inf, math.inf, self.travel(mileage)
        return [centre.real, centre.imag, 0, 0, *aim, *errors, *ages, NOBODY]

    def fill(self, slot: int, sweep: Sweep, readings: Readings, skips_hidden: bool) -> None:
        figures = self._scanning.range_error, self._scanning.thinnest, skips_hidden
        spacing = abs(sweep.increment), sweep.slip, sweep.seam
        wedges.fill_view(self.reaches[slot], *readings[:3], *spacing, *figures)

    def first_free(self, views: Array, places: Array, radii: Array) -> Array:
        found = np.empty(len(places), np.int64)
        wedges.find_free(views, self.reaches, places, radii, found)
        return found

    def travel(self, mileage: Mileage) -> float:
        return mileage.way + self._scanning.radius * mileage.turn

    def _thin_out(self, scanners: Collection[Latest], time: float) -> Array:
        """Each scanner's last view, some recent ones, and one for each part of the way."""
        is_due = self.rows[:, EXPIRY] >= time
        for each in scanners:
            is_due |= self.rows[:, TIME] == each.time
        is_due &= self.rows[:, TRAVEL] >= self.travel(self._odometer.now) - self._scanning.memory
        return self.rows[is_due][: SLOTS * len(scanners) - 2]

    def _new_views(
        self, own: Latest, sweep: Sweep, readings: Readings, time: float, mileage: Mileage
    ) -> Array:
        slot = min(set(range(SCANS, len(self.reaches))).difference(self.rows[:, SLOT].tolist()))
        self.fill(slot, sweep, readings, False)
        expiry, way, turn = time, mileage.way - own.key.way, mileage.turn - own.key.turn
        if time - own.paced >= PACE:
            expiry, own.paced = time + RECENT, time
        # Drift spoils the views from before a turn on the spot, so each of its ends keeps one, with
        # the space that the body covers there.
        step, spin = mileage.way - own.mileage.way, mileage.turn - own.mileage.turn
        was_spinning = own.is_spinning
        own.is_spinning = spin * SPOT > step if step or spin else was_spinning
        has_switched = own.is_spinning != was_spinning and way / SPOT + turn / SPIN > 1
        if way * KEYS > self._scanning.memory or turn > KEY_TURN or has_switched:
            expiry, own.key = math.inf, mileage
        arm = abs(sweep.origin - sweep.pose.place) + abs(sweep.shift) + 2 * sweep.smear
        error = sweep.smear + self._odometer.noise + self._odometer.heading_noise * arm
        path = sweep.origin.real, sweep.origin.imag, sweep.shift.real, sweep.shift.imag
        aim = sweep.first, sweep.increment, len(sweep.ranges), slot
        errors, age = (error, sweep.twist + self._odometer.heading_noise), self.travel(mileage)
        covered = [self.from_body(BODY, sweep.pose, mileage)] * has_switched
        return np.array([[*path, *aim, *errors, time, expiry, age, own.number], *covered])

    def _drifted(self, views: Array, since: Mileage) -> Array:
        """Adds to their errors, in place."""
        (shift, twist), here = self._odometer.drift_since(since), self._odometer.trailer
        wedges.add_drift(views, here.place, shift, twist)
        return views
