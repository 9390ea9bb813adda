"""The views that are kept, and the edge of the space that they show to be free together."""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.laser import edge
from uis_cbf_ros.core.laser import view as wedges
from uis_cbf_ros.core.laser.odometer import Mileage, Odometer
from uis_cbf_ros.core.laser.readings import PATIENCE, Readings
from uis_cbf_ros.core.laser.scans import MOST_BEAMS, Pose, Sweep
from uis_cbf_ros.core.laser.view import COUNT, ERROR, FAR, SLOT, TWIST, UNIT
from uis_cbf_ros.core.problem.scanning import Scanning

TIME, EXPIRY, TRAVEL, SCANNER = range(TWIST + 1, TWIST + 5)  # a view's further figures
RECENT, PACE = 1.0, 0.19  # seconds for which views are kept anyway, and between two of those
KEYS, KEY_TURN = 16, 0.8  # a view is kept at each such part of `memory`, and each such turn
SPOT, SPIN = 0.03, 0.15  # metres and radians that are worth a view of their own
SLOTS = 40  # the most views, for each scanner
BODY, SCRATCH, START, SURVEY, SCANS = range(5)  # rows of reaches; those of scans come last
NO_DISCS = np.zeros((0, 4))
NOBODY = -1  # in place of a scanner's number


@dataclass
class Latest:
    """One scanner's newest scan, and when it last left a view to be kept."""

    number: int
    pose: Pose
    mileage: Mileage
    hits: Array
    time: float = -math.inf
    movers: Array = field(default_factory=NO_DISCS.copy)
    missed: Array = field(default_factory=NO_DISCS.copy)
    free: Array | None = None  # for each sector, how far it is free of what may move
    key: Mileage = Mileage(-math.inf)
    paced: float = -math.inf
    is_spinning: bool = False


class Memory:
    """`discs` (x, y, radius, speed) enclose free space, as the odometry had it at `mileage`.

    `free` is how far that reaches in each sector about the body at `pose`.

    `marks` are hits in space that was seen to be free: x, y, radius, 0, the travel and time at
    which each is dropped, the radius within which it counts as inside a tube, and the scanner
    whose newest scan has it.
    """

    def __init__(self, scanning: Scanning, sight: float, mover_sight: float) -> None:
        self._scanning, self._sight, self._mover_sight = scanning, sight, mover_sight
        self._reaches = np.zeros((SCANS + SLOTS, MOST_BEAMS), np.int32)
        self._outline = np.zeros((edge.most_discs(mover_sight), 4))
        self._centre, self.odometer = scanning.centre, Odometer(scanning)
        noise = self.odometer.noise + self.odometer.heading_noise * scanning.radius
        self._body, self._start = self._within(-noise), self._within(scanning.start_clearance)
        self._reaches[BODY, : edge.SECTORS] = self._body / UNIT
        self.forget(grants_start=True)

    def forget(self, grants_start: bool) -> None:
        self.odometer, self.grants_start = Odometer(self._scanning), grants_start
        self._views, self.marks = np.zeros((0, SCANNER + 1)), np.zeros((0, 8))
        self._surveyed = self._views
        self._latest: dict[int, Latest] = {}
        self.pose, self.mileage, self.free = Pose(0.0, 0.0, 0.0), Mileage(), np.zeros(edge.SECTORS)
        self.discs, self.time = NO_DISCS, math.inf
        self._aged = Mileage()  # up to which the views and the marks hold the drift

    def distrust_silence(self, scanner: int) -> None:
        """Take back all that rests on its beams with no return."""
        views, self._surveyed = self._views[self._views[:, SCANNER] == scanner], self._views[:0]
        for slot, count in views[:, [SLOT, COUNT]].astype(int).tolist():
            self._reaches[slot, :count] = self._reaches[slot, :count].clip(0)

    def surrounds(self, pose: Pose) -> bool:
        return self._holds(pose.outward(self._centre))

    def _holds(self, place: complex) -> bool:
        """Whether a place is on the free side of each edge, if it is in none of the discs."""
        edges = [(each.pose, each.free) for each in self._latest.values() if each.free is not None]
        for pose, free in (self.pose, self.free), *edges:
            offset = pose.inward(place) - self._centre
            if not abs(offset) < free[math.floor(cmath.phase(offset) / edge.WIDTH)]:
                return False
        return True

    def add(
        self, scanner: int, sweep: Sweep, readings: Readings, time: float, mileage: Mileage
    ) -> None:
        """Scans of different scanners may come out of order."""
        own = self._latest.get(scanner) or self._begin(scanner, sweep.pose, readings.hits, mileage)
        own.hits, others = readings.hits, [k for k in self._latest.values() if k is not own]
        caps = self._caps(sweep.pose, [each.hits for each in self._latest.values()])
        if not self._scanning.sees_below_range_min:
            self._doubt_near_zone(sweep, readings)
        new, older = self._new_views(own, sweep, readings, time, mileage), self._thin_out(time)
        # The new one's drift is left out here: it is added to the edge at each step.
        views = np.concatenate([new, self._drifted(older, self._aged)])
        if others:
            views = np.concatenate([views, self._drifted(self._surveyed, self._aged)])
        self._views = np.concatenate([self._drifted(new, mileage), older])
        movers = self._mark(sweep, readings.hits, views, time)
        start = self._body + FAR * self._scanning.unseen_is_free
        self.free, still = self._survey(views, sweep.pose, np.minimum(caps, self._sight), start)
        if others:
            self._keep_survey(sweep.pose, mileage)
        if self._scanning.obstacle_speed:
            own.free, movers = self._looming(own, sweep, readings, views[:1].copy(), caps)
        own.missed, own.movers = self._missed(own, sweep, readings, time), movers
        theirs = [
            self._moved_on(each, time) for each in others if len(each.movers) or len(each.missed)
        ]
        self.discs = np.concatenate([self.marks[:, :4], still, movers, own.missed, *theirs])
        own.pose, own.mileage, own.time = sweep.pose, mileage, time
        self.pose, self.mileage, self.time = sweep.pose, mileage, time
        self._aged = self.odometer.now

    def _keep_survey(self, pose: Pose, mileage: Mileage) -> None:
        """What all views show together is a view for the next scan, and has no seams between them.

        Lasers at the corners never see the strip along the body, which it carries along.
        """
        self._reaches[SURVEY, : edge.SECTORS] = self.free / UNIT
        self._surveyed = np.array([self._view_from_body(SURVEY, pose, mileage)])
        self._surveyed[:, [ERROR, TWIST]] = 0.0  # the edge has allowed for the noise already
        self._drifted(self._surveyed, mileage)

    def _caps(self, pose: Pose, all_hits: list[Array]) -> Array:
        caps = np.full(edge.SECTORS, FAR)
        for hits in all_hits:
            edge.cap_at_hits(hits, pose.outward(self._centre), cmath.rect(1, pose.yaw), caps)
        return caps

    def _within(self, margin: float) -> Array:
        """For each sector, a range up to which it is within `margin` of the body."""
        ranges, step = np.linspace(0, 2 * self._scanning.radius + abs(margin), 800, retstep=True)
        depths = self._scanning.depth(self._centre + ranges * edge.DIRECTIONS[:, None])
        is_within = depths + margin >= (ranges + step) * edge.WIDTH / 2 + step
        return ranges[is_within.argmin(1)]

    def _begin(self, scanner: int, pose: Pose, hits: Array, mileage: Mileage) -> Latest:
        """The start's clearance is a view like any other, where no first scan says otherwise."""
        clearance = self._reaches[START, : edge.SECTORS]
        if is_first := not self._latest:
            clearance[:], self._start_pose = self._start / UNIT, pose
        caps = self._caps(self._start_pose, [hits])
        doubt = self._scanning.range_error + 2 * self.odometer.noise
        clearance[:] = np.minimum(clearance, (caps - doubt).clip(0) / UNIT)
        if is_first:
            if self.grants_start and self._scanning.start_clearance:
                self._views = np.array([self._view_from_body(START, pose, mileage)])
            self.pose, self.mileage, self._aged = pose, mileage, mileage
            limits = np.minimum(caps, self._sight)
            self.free, self.discs = self._survey(self._views, pose, limits, self._body)
        self._latest[scanner] = Latest(scanner, pose, mileage, hits)
        if len(self._reaches) < SCANS + SLOTS * len(self._latest):
            self._reaches = np.pad(self._reaches, [(0, SLOTS), (0, 0)])
        return self._latest[scanner]

    def _doubt_near_zone(self, sweep: Sweep, readings: Readings) -> None:
        """What is nearer than range_min may give no return, so that part must be known free."""
        smear = abs(sweep.shift) / 2 + sweep.smear + 2 * self.odometer.noise
        mount = sweep.pose.inward(sweep.origin)
        if self._scanning.unseen_is_free or not readings.is_silent.any():
            return
        if abs(mount - self._centre) + sweep.nearest + smear < self._body.min():
            return
        beams, discs = np.flatnonzero(readings.is_silent), self.discs[self.discs[:, 3] == 0]
        shift, twist = self.odometer.drift_since(self.mileage)
        offsets = discs[:, 0] + 1j * discs[:, 1] - sweep.origin
        twist += sweep.twist + 2 * self.odometer.heading_noise
        radii = discs[:, 2] + smear + shift + twist * (abs(offsets) + abs(mount))
        is_near = abs(offsets) < sweep.nearest + radii
        offsets = offsets[is_near] * np.exp(-1j * (sweep.first + sweep.increment * beams))[:, None]
        is_crossed = (abs(offsets - offsets.real.clip(0, sweep.nearest)) < radii[is_near]).any(1)
        readings.clear[beams[is_crossed | (not self._holds(sweep.origin))]] = math.nan

    def _thin_out(self, time: float) -> Array:
        """Each scanner's last view, some recent ones, and one for each part of the way."""
        is_due = self._views[:, EXPIRY] >= time
        for each in self._latest.values():
            is_due |= self._views[:, TIME] == each.time
        is_due &= self._views[:, TRAVEL] >= self._travel(self.odometer.now) - self._scanning.memory
        return self._views[is_due][: SLOTS * len(self._latest) - 2]

    def _travel(self, mileage: Mileage) -> float:
        return mileage.way + self._scanning.radius * mileage.turn

    def _new_views(
        self, own: Latest, sweep: Sweep, readings: Readings, time: float, mileage: Mileage
    ) -> Array:
        slot = min(set(range(SCANS, len(self._reaches))).difference(self._views[:, SLOT].tolist()))
        self._fill(slot, sweep, readings, False)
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
        error = sweep.smear + self.odometer.noise + self.odometer.heading_noise * arm
        path = sweep.origin.real, sweep.origin.imag, sweep.shift.real, sweep.shift.imag
        aim = sweep.first, sweep.increment, len(sweep.ranges), slot
        errors, age = (error, sweep.twist + self.odometer.heading_noise), self._travel(mileage)
        covered = [self._view_from_body(BODY, sweep.pose, mileage)] * has_switched
        return np.array([[*path, *aim, *errors, time, expiry, age, own.number], *covered])

    def _view_from_body(self, slot: int, pose: Pose, mileage: Mileage) -> list[float]:
        centre, aim = pose.outward(self._centre), (pose.yaw, edge.WIDTH, edge.SECTORS, slot)
        twist = self.odometer.heading_noise
        errors = self.odometer.noise + twist * abs(self._centre), twist
        ages = -math.inf, math.inf, self._travel(mileage)
        return [centre.real, centre.imag, 0, 0, *aim, *errors, *ages, NOBODY]

    def _drifted(self, views: Array, since: Mileage) -> Array:
        """Adds to their errors, in place."""
        (shift, twist), here = self.odometer.drift_since(since), self.odometer.trailer
        wedges.add_drift(views, here.place, shift, twist)
        return views

    def _fill(self, slot: int, sweep: Sweep, readings: Readings, skips_hidden: bool) -> None:
        figures = self._scanning.range_error, self._scanning.thinnest, skips_hidden
        spacing = abs(sweep.increment), sweep.slip, sweep.seam
        wedges.fill_view(self._reaches[slot], *readings[:3], *spacing, *figures)

    def _survey(self, views: Array, pose: Pose, caps: Array, start: Array) -> tuple[Array, Array]:
        centre, heading, free = pose.outward(self._centre), cmath.rect(1, pose.yaw), start.copy()
        edge.extend(views, self._reaches, centre, heading, caps, free)
        return free, self._outline[: edge.outline(free, centre, heading, self._outline)].copy()

    def _first_free(self, views: Array, places: Array, radii: Array) -> Array:
        found = np.empty(len(places), np.int64)
        wedges.find_free(views, self._reaches, places, radii, found)
        return found

    def _mark(self, sweep: Sweep, hits: Array, views: Array, time: float) -> Array:
        """Renew the marks, and return the discs of what has been seen to move."""
        scanning = self._scanning
        spacing = scanning.thinnest / (4 if scanning.unseen_is_free else 1)
        sparse, farthest = np.empty_like(hits), self._sight + self._mover_sight
        hits = sparse[: edge.thin_hits(hits, sweep.origin, farthest, spacing, sparse)]
        own = self._views[0] if len(self._latest) > 1 else views[0]  # another's view may be newer
        radii = scanning.range_error + own[ERROR] + own[TWIST] * abs(hits - sweep.origin)
        found = self._first_free(views[1:], hits, radii)
        is_new = (found >= 0) | scanning.unseen_is_free
        if not (len(self.marks) or is_new.any()):
            return NO_DISCS
        marks = np.zeros((len(hits), 8))
        marks[:, 0], marks[:, 1], marks[:, 2] = hits.real, hits.imag, radii + spacing
        marks[:, 4] = self._travel(self.odometer.now) + scanning.memory
        marks[:, 5], marks[:, 6] = math.inf, np.where(found >= 0, marks[:, 2], -2 * radii)
        marks[:, 7] = views[0, SCANNER]
        if not scanning.unseen_is_free:  # a stray reading has none near it in the scan before
            earlier = self.marks[:, 0] + 1j * self.marks[:, 1]
            is_stray = abs(hits[is_new, None] - earlier).min(1, initial=FAR) > 4 * spacing
            marks[np.flatnonzero(is_new)[is_stray], 5] = time + PATIENCE
        self.marks = np.vstack([marks[is_new], self._lasting_marks(sweep, views[:1], time)])
        has_moved = (found >= 0) & (views[1 + found, TIME] >= time - RECENT)
        return marks[has_moved & (scanning.mover_speed > 0), :4] + [0, 0, 0, scanning.mover_speed]

    def _lasting_marks(self, sweep: Sweep, view: Array, time: float) -> Array:
        """Those that this scan neither looks through nor renews. They grow by the drift.

        What another scanner has just hit lasts anyway: that scan may be newer, or lower.
        """
        self.marks[self.marks[:, 7] == view[0, SCANNER], 7] = NOBODY
        offsets = self.marks[:, 0] + 1j * self.marks[:, 1] - sweep.origin
        pull = 2 * (self._scanning.range_error + view[0, ERROR]) + self._scanning.thinnest / 2
        before = sweep.origin + offsets * np.maximum(1 - pull / (abs(offsets) + 1e-9), 0.5)
        lasts = self._first_free(view, before, np.zeros(len(before))) < 0
        lasts |= self.marks[:, 7] != NOBODY
        lasts &= (self.marks[:, 4] >= self._travel(self.odometer.now)) & (self.marks[:, 5] > time)
        marks = self.marks[lasts]
        shift, twist = self.odometer.drift_since(self._aged)
        marks[:, 2] += shift + twist * abs(
            marks[:, 0] + 1j * marks[:, 1] - self.odometer.trailer.place
        )
        return marks

    def _looming(
        self, own: Latest, sweep: Sweep, readings: Readings, view: Array, caps: Array
    ) -> tuple[Array, Array]:
        """The edge of all that is in the field of view, and that this scan does not show free."""
        view[0, SLOT] = SCRATCH
        self._fill(SCRATCH, sweep, readings, True)
        caps = np.minimum(caps, self._mover_sight)
        free, discs = self._survey(view, sweep.pose, caps, self._body)
        lacks_seam = sweep.sees_all_round and own.time == -math.inf  # see `_missed`
        return free * (not lacks_seam), discs + [0, 0, 0, self._scanning.obstacle_speed]

    def _missed(self, own: Latest, sweep: Sweep, readings: Readings, time: float) -> Array:
        """A mover that crosses the seam of a full turn meets no beam. The scan before has it."""
        if not (len(own.movers) and sweep.sees_all_round):
            return NO_DISCS
        discs, good = own.movers.copy(), np.flatnonzero(readings.clear >= 0)
        gap = math.tau - abs(sweep.increment) * (np.ptp(good) if len(good) else 0)
        shift, twist = self.odometer.drift_since(own.mileage)
        offsets = (discs[:, 0] + 1j * discs[:, 1] - sweep.origin) * cmath.rect(1, -sweep.first)
        way = discs[:, 3] * max(time - own.time, 0.0)
        discs[:, 2] += way + shift + twist * (abs(offsets) + self._scanning.radius)
        band = discs[:, 2] + way + abs(sweep.shift) + (abs(gap) + sweep.twist) * abs(offsets)
        return discs[abs(offsets - offsets.real.clip(0)) < band + sweep.smear]

    def _moved_on(self, other: Latest, time: float) -> Array:
        """What may move, by another scanner's newest scan. Each step adds the way after `time`."""
        discs, (shift, twist) = (
            np.vstack([other.movers, other.missed]),
            self.odometer.drift_since(other.mileage),
        )
        levers = abs(discs[:, 0] + 1j * discs[:, 1] - self.odometer.trailer.place) + abs(
            discs[:, 2]
        )
        discs[:, 2] += discs[:, 3] * max(time - other.time, 0.0) + shift + twist * levers
        return discs
