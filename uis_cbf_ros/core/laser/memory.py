"""The edge of the space that the kept views show to be free together."""

import cmath
import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.laser import edge
from uis_cbf_ros.core.laser.kept_views import SCRATCH, START, KeptViews
from uis_cbf_ros.core.laser.latest import NO_DISCS, Latest
from uis_cbf_ros.core.laser.marks import Marks
from uis_cbf_ros.core.laser.odometer import Mileage, Odometer
from uis_cbf_ros.core.laser.readings import Readings
from uis_cbf_ros.core.laser.scans import Pose, Sweep
from uis_cbf_ros.core.laser.view import FAR, SLOT, UNIT
from uis_cbf_ros.core.problem.scanning import Scanning


class Memory:
    """`discs` (x, y, radius, speed) enclose free space, as the odometry had it at `mileage`.

    `free` is how far that reaches in each sector about the body at `pose`.
    """

    def __init__(self, scanning: Scanning, sight: float, mover_sight: float) -> None:
        self._scanning, self._sight, self._mover_sight = scanning, sight, mover_sight
        self._outline = np.zeros((edge.most_discs(mover_sight), 4))
        self._centre, self.odometer = scanning.centre, Odometer(scanning)
        noise = self.odometer.noise + self.odometer.heading_noise * scanning.radius
        self._body, self._start = self._within(-noise), self._within(scanning.start_clearance)
        self.kept = KeptViews(scanning, self._body)
        self.forget(grants_start=True)

    @property
    def marks(self) -> Array:
        return self._marks.rows

    def forget(self, grants_start: bool) -> None:
        self.odometer, self.grants_start = Odometer(self._scanning), grants_start
        self.kept.forget(self.odometer)
        farthest = self._sight + self._mover_sight
        self._marks = Marks(self._scanning, self.kept, self.odometer, farthest)
        self._latest: dict[int, Latest] = {}
        self.pose, self.mileage, self.free = Pose(0.0, 0.0, 0.0), Mileage(), np.zeros(edge.SECTORS)
        self.discs, self.time = NO_DISCS, math.inf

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
        views = self.kept.add(own, self._latest.values(), sweep, readings, time, mileage)
        movers = self._marks.renew(sweep, readings.hits, views, time, is_alone=not others)
        start = self._body + FAR * self._scanning.unseen_is_free
        self.free, still = self._survey(views, sweep.pose, np.minimum(caps, self._sight), start)
        if others:
            self.kept.keep_survey(self.free, sweep.pose, mileage)
        if self._scanning.obstacle_speed:
            own.free, movers = self._looming(own, sweep, readings, views[:1].copy(), caps)
        own.missed = own.missed_by(sweep, readings, time, self.odometer, self._scanning.radius)
        own.movers = movers
        theirs = [k.moved_on(time, self.odometer) for k in others if len(k.movers) or len(k.missed)]
        self.discs = np.concatenate([self.marks[:, :4], still, movers, own.missed, *theirs])
        own.pose, own.mileage, own.time = sweep.pose, mileage, time
        self.pose, self.mileage, self.time = sweep.pose, mileage, time
        self.kept.aged = self.odometer.now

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
        """The start's clearance is a view like any other, where no first scan says otherwise.

        It lies where the robot started, which it may have left before any scan came.
        """
        clearance, start = self.kept.reaches[START, : edge.SECTORS], self.odometer.start
        if is_first := not self._latest:
            clearance[:] = self._start / UNIT
        caps = self._caps(start, [hits])
        doubt = self._scanning.range_error + 2 * self.odometer.noise
        clearance[:] = np.minimum(clearance, (caps - doubt).clip(0) / UNIT)
        if is_first:
            if self.grants_start and self._scanning.start_clearance:
                self.kept.rows = np.array([self.kept.from_body(START, start, Mileage())])
            self.pose, limits = start, np.minimum(caps, self._sight)
            self.free, self.discs = self._survey(self.kept.rows, start, limits, self._body)
        self._latest[scanner] = Latest(scanner, pose, mileage, hits)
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

    def _survey(self, views: Array, pose: Pose, caps: Array, start: Array) -> tuple[Array, Array]:
        centre, heading, free = pose.outward(self._centre), cmath.rect(1, pose.yaw), start.copy()
        edge.extend(views, self.kept.reaches, centre, heading, caps, free)
        return free, self._outline[: edge.outline(free, centre, heading, self._outline)].copy()

    def _looming(
        self, own: Latest, sweep: Sweep, readings: Readings, view: Array, caps: Array
    ) -> tuple[Array, Array]:
        """The edge of all that is in the field of view, and that this scan does not show free."""
        view[0, SLOT] = SCRATCH
        self.kept.fill(SCRATCH, sweep, readings, True)
        caps = np.minimum(caps, self._mover_sight)
        free, discs = self._survey(view, sweep.pose, caps, self._body)
        lacks_seam = sweep.sees_all_round and own.time == -math.inf  # see `missed_by`
        return free * (not lacks_seam), discs + [0, 0, 0, self._scanning.obstacle_speed]
