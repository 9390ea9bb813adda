"""The sensors as a constraint: a tube must stay within space that lasers have seen to be free.

docs/scan.md has the claim, its assumptions and the argument.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.constraints.protocol import Tube
from uis_cbf_ros.core.laser import gaps
from uis_cbf_ros.core.laser.gaps import AMPLE_GAP, GAP
from uis_cbf_ros.core.laser.latest import NO_DISCS
from uis_cbf_ros.core.laser.memory import Memory
from uis_cbf_ros.core.laser.odometer import Mileage
from uis_cbf_ros.core.laser.scans import LaserScan, Pose, Sweep, UnusableScanError, read_sweep
from uis_cbf_ros.core.laser.sources import Scanner, Source
from uis_cbf_ros.core.laser.trail import Trail
from uis_cbf_ros.core.monitor import Alarm
from uis_cbf_ros.core.problem.scanning import Scanning

INTRUSION = "something has come into the robot's stopping path"
USUAL_AGE = 0.25  # seconds; on an older scan, a fast robot slows down for the rim of its sight
SPARE_SIGHT, LONGEST_SIGHT = 0.15, 50.0  # metres
SURPRISE = 1.25  # times the possible motion
SILENCE = 2  # periods without odometry, after which a jump could pass for motion
_NO_CONTACTS = np.full((len(gaps.NAMES), 4), AMPLE_GAP)


class Motion(NamedTuple):
    """Estimates of the robot's extremes. A wrong one costs speed, and never safety."""

    speed: float
    turn_rate: float
    way: float  # from a measurement to rest
    seconds: float


class Laser:
    """`discs` (x, y, radius, speed) enclose free space, in the robot's frame at `pose`.

    `blindness` says why there is none. `contacts` are those of the last tube, by direction.
    `scanners` free space together, and `others` add obstacles. Without `scans`, all else is free.
    `lead` is the most seconds by which a message can be newer than a state. `has_braked` tells
    that the command zero has gone out since the last step, as the next state was late.
    """

    is_relative = True
    names = gaps.NAMES

    def __init__(
        self,
        scanning: Scanning,
        motion: Motion,
        period: float,
        timeout: float,
        describe: Callable[["Laser"], str],
        lead: float = math.inf,
        scans: bool = True,
    ) -> None:
        self._describe, self._lead, self._scans = describe, lead, scans
        self.scanning, self.motion, self._period, self.timeout = scanning, motion, period, timeout
        way = max(motion.way + motion.speed * USUAL_AGE, scanning.start_clearance) + SPARE_SIGHT
        self.sight = scanning.radius + abs(scanning.centre) + min(way, LONGEST_SIGHT)
        way = max(scanning.obstacle_speed, scanning.mover_speed) * (motion.seconds + 2 * USUAL_AGE)
        self.memory = Memory(scanning, self.sight, self.sight + min(way, LONGEST_SIGHT))
        self.standoff = scanning.range_error / 5 + self.memory.odometer.noise
        self._parts, self._columns = scanning.discs, list(scanning.pose)
        self._named: list[Scanner] = []
        self.others: list[Source] = []
        self.culprit: Any = None  # what `describe` named last
        self._warm_up()

    def add(self, source: Source) -> None:
        """From now on the robot needs this sensor too. It starts afresh."""
        if isinstance(source, Scanner):
            self._named.append(source)
        else:
            self.others.append(source)
        self.reset()

    def reset(self) -> None:
        """Start afresh, with `start_clearance`."""
        self.scanners, self.pose, self.clock = self._named.copy(), Pose(0.0, 0.0, 0.0), 0.0
        if self._scans and not self.scanners:
            self.scanners.append(Scanner("scan", self.timeout, self.scanning))
        for source in self.sources:
            source.reset()
        self._epoch: float | None = None  # the caller's time when the clock was zero
        self._is_located, self._finding, self.has_braked = False, "", False
        self.forget("")
        self.memory.grants_start, self._jumped_at = True, -math.inf

    @property
    def sources(self) -> list[Source]:
        return [*self.scanners, *self.others]

    def forget(self, why: str, may_have_moved: bool = False) -> None:
        """The odometry's frame has changed. A robot that has not moved keeps its clearance."""
        way, turn = self.memory.odometer.now
        has_moved = may_have_moved or way or (turn and self.scanning.footprint)
        self.memory.forget(self.memory.grants_start and not has_moved)
        for source in self.sources:
            source.interrupt(why)
        self.trail, self._jumped_at = Trail(self.scanning), math.inf
        self.discs, self.blindness, self.is_inside = NO_DISCS, "there is no scan", False

    def see(
        self,
        scan: LaserScan,
        poses: Sequence[Pose],
        time: float | None,
        mount: Pose,
        mask: Sequence[Sequence[float]] = (),
        in_order: bool = True,
        scanner: Scanner | None = None,
    ) -> str:
        """Take in a scan, for the next `locate`. Returns why it is of no use, or ""."""
        scanner = scanner or self.scanners[0]
        try:
            sweep = read_sweep(scan, poses, mount, mask, in_order)
            self._take_in(scanner, sweep, poses[0], self.time_of(scanner, poses[0], time))
        except UnusableScanError as error:
            return scanner.refuse(str(error))
        # Out of order, `time` is a sweep before the stamp, and the timeout runs from the stamp.
        duration = abs(getattr(scan, "time_increment", 0.0)) * len(sweep.ranges)
        scanner.grace = 0.0 if in_order else min(scanner.timeout, duration)
        return ""

    def locate(self, pose: Sequence[float], time: float | None) -> Alarm | None:
        """Begin a step at the odometry's pose. Without times, each takes a whole period."""
        before, then, memory, sources = self.pose, self.clock, self.memory, self.sources
        self.pose, self.clock = Pose(*pose), self._on_clock(time, then + self._period)
        if self._is_located:
            self._watch_odometry(before, self.clock - then)
        for source in sources:
            source.follow(self.pose, self.clock)
            if source.time - self.clock > min(self._lead, source.timeout):
                self.forget(f"the last {source.what} had a time later than the state's")
        memory.odometer.advance(self.pose, self.clock)
        if len(self.trail.poses):
            self.trail.follow(self.pose)
        self._jumped_at, self._is_located = min(self._jumped_at, self.clock), True
        self.blindness = "; ".join(filter(None, [each.lack(self.clock) for each in sources]))
        age = max(self.clock - memory.time, 0.0)
        self.discs = self._placed(memory.discs, self.pose, memory.mileage, age)
        if self.others:
            added = (self._placed(each.discs, self.pose, each.mileage) for each in self.others)
            self.discs = np.concatenate([self.discs, *added])
        self.is_inside = not self.blindness and (not self._scans or memory.surrounds(self.pose))
        message, self._finding = self.blindness or self._finding, ""
        return Alarm(message) if message else None

    def margins(self, tube: Tube) -> Array:
        boxes = tube.boxes.take(self._columns, 1)
        seconds = 0.0
        if self.scanning.has_movers:
            seconds = float(tube.ends.max(initial=0.0, where=tube.ends != math.inf))
        self.contacts = self._contacts(boxes, self.discs, seconds)
        if not (self.is_inside and math.isfinite(boxes.sum() + seconds) and len(boxes)):
            return np.full(len(self.names), -math.inf)
        return self.contacts[:, GAP] / AMPLE_GAP

    def intrusion(self, tube: Tube, pose: Pose) -> Alarm | None:
        """Whether something has been hit in a tube that was clear, and that began at `pose`."""
        if not (len(marks := self.memory.marks) or self.others):
            return None
        discs = [self._placed(marks[:, [0, 1, 6, 3]], pose, self.memory.mileage)]
        discs += [self._placed(k.discs * [1, 1, 0, 0], pose, k.mileage) for k in self.others]
        contacts = self._contacts(tube.boxes.take(self._columns, 1), np.concatenate(discs), 0.0)
        return Alarm(INTRUSION) if contacts[:, GAP].min() < 0 else None

    def leads_away(self, path: Array, clearance: float) -> bool:
        """Whether poses (k, 3) come no nearer to what is within `clearance` of them.

        Going back along the trail counts too, where only the errors or a blind rear are against it.
        """
        if not (self.is_inside and np.isfinite(path).all()):
            return False
        if gaps.leads_away(self.scanning, path, self.discs, clearance, self.memory.odometer.noise):
            return True
        if not len(self.trail.poses):
            return False
        hits = [each.last.readings.hits for each in self.scanners if each.last]
        for discs in self.memory.marks, *(each.discs for each in self.others):
            hits.append(discs[:, 0] + 1j * discs[:, 1])
        return self.trail.leads_back(self.pose, path, self.pose.inward(np.concatenate(hits)))

    def explain(self, tube: Tube | None = None) -> str:
        """What a tube, or else the last one, comes nearest to."""
        if tube:
            self.margins(tube)
        return self._describe(self)

    def time_of(self, source: Source, pose: Pose, time: float | None) -> float:
        """Of a source's new message, by `clock`. Raises UnusableScanError."""
        seen = self._on_clock(time, self.clock)
        is_misplaced = time is None and self.has_jumped(pose, self.pose, SILENCE * self._period)
        if seen < self._jumped_at + source.timeout * is_misplaced:
            raise UnusableScanError("it is from before a jump of the odometry")
        if time is not None and seen <= source.time:
            raise UnusableScanError("it is frozen: its time is no later than the last one's")
        return seen

    def _on_clock(self, time: float | None, otherwise: float) -> float:
        if time is None:
            return otherwise
        if self._epoch is None:
            self._epoch = time - otherwise
        return time - self._epoch

    def _take_in(self, scanner: Scanner, sweep: Sweep, pose: Pose, time: float) -> None:
        odometer, number = self.memory.odometer, self.scanners.index(scanner)
        if time > odometer.time + SILENCE * self._period:  # the drift goes on without steps too
            odometer.advance(pose, time)
        sweep, readings, mileage = scanner.read(sweep, time, odometer.before(pose, time), odometer)
        if scanner.beams.has_found_blind:
            self.memory.kept.distrust_silence(number)
            self._finding = (
                f"some beams of the {scanner.what} give no return where there are obstacles,"
                " so they are blind"
            )
        self.memory.add(number, sweep, readings, time, mileage)
        scanner.time, scanner.complaint = time, ""

    def _watch_odometry(self, before: Pose, passed: float) -> None:
        # No driver restarts within a timeout, and a base that was braked has not gone far.
        excused = max(SILENCE * self._period, self.timeout * self.has_braked)
        self.has_braked = False
        if passed < 0:
            self.forget("time went back")
        elif passed > excused and self.has_jumped(before, self.pose, 0.0):
            self.forget("the odometry was silent, so what was seen before is forgotten", True)
        elif self.has_jumped(before, self.pose, passed):
            self.forget("the odometry jumped, so what was seen before is forgotten")

    def has_jumped(self, one: Pose, other: Pose, seconds: float) -> bool:
        odometer, motion, seconds = self.memory.odometer, self.motion, SURPRISE * seconds
        way, turn = abs(one.place - other.place), abs(one.turn_to(other))
        return (
            way > motion.speed * seconds + 2 * odometer.noise
            or turn > motion.turn_rate * seconds + 2 * odometer.heading_noise
        )

    def _placed(self, discs: Array, pose: Pose, mileage: Mileage, age: float = 0.0) -> Array:
        odometer, placed = self.memory.odometer, np.empty((len(discs), 4))
        shift, twist = odometer.drift_since(mileage)
        errors = shift + odometer.noise, twist + odometer.heading_noise
        gaps.place_discs(np.ascontiguousarray(discs), pose[:], errors, age, placed)
        return placed

    def _contacts(self, boxes: Array, discs: Array, seconds: float) -> Array:
        contacts, hulls = _NO_CONTACTS.copy(), np.empty((len(boxes) + 1, 7))
        gaps.find_contacts(self._parts, boxes, discs, seconds, hulls, contacts)
        return contacts

    def _warm_up(self) -> None:
        """Compile the kernels now, and not at the first scan."""
        self.reset()
        sweep = Sweep(np.ones(2), np.zeros(2, bool), 0.0, 2.0, False, self.pose, 0j, 0j, 0.0, 1.0)
        for scanner in self.scanners:
            self._take_in(scanner, sweep, self.pose, 0.0)
        self.locate(self.pose, None)
        self.margins(Tube(np.zeros((1, max(self._columns) + 1, 2)), np.zeros(1)))
        self.reset()
