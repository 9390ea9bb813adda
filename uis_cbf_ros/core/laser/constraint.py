"""The laser as a constraint: a tube must stay within space that was seen to be free.

docs/scan.md has the claim, its assumptions and the argument.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.constraints.protocol import Tube
from uis_cbf_ros.core.laser import gaps
from uis_cbf_ros.core.laser.gaps import AMPLE_GAP, DISC, GAP
from uis_cbf_ros.core.laser.memory import NO_DISCS, Memory
from uis_cbf_ros.core.laser.odometer import Mileage
from uis_cbf_ros.core.laser.readings import Beams, Readings, contradicts
from uis_cbf_ros.core.laser.scans import LaserScan, Pose, Sweep, UnusableScanError, read_sweep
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


class Taken(NamedTuple):
    sweep: Sweep
    readings: Readings
    mileage: Mileage
    time: float


class Laser:
    """`discs` (x, y, radius, speed) enclose free space, in the robot's frame at `pose`.

    `blindness` says why there is none. `contacts` are those of the last tube, by direction.
    """

    is_relative = True
    names = gaps.NAMES

    def __init__(
        self,
        scanning: Scanning,
        motion: Motion,
        period: float,
        timeout: float,
        why_unseen: Callable[["Laser", complex], str],
    ) -> None:
        self._why_unseen = why_unseen
        self.scanning, self._motion, self._period, self._timeout = scanning, motion, period, timeout
        way = max(motion.way + motion.speed * USUAL_AGE, scanning.start_clearance) + SPARE_SIGHT
        sight = scanning.radius + abs(scanning.centre) + min(way, LONGEST_SIGHT)
        way = max(scanning.obstacle_speed, scanning.mover_speed) * (motion.seconds + 2 * USUAL_AGE)
        self._memory = Memory(scanning, sight, sight + min(way, LONGEST_SIGHT))
        self.standoff = scanning.range_error / 5 + self._memory.odometer.noise
        self._parts, self._columns = scanning.discs, list(scanning.pose)
        self._warm_up()

    def reset(self) -> None:
        """Start afresh, with `start_clearance`."""
        self.beams, self.pose, self.clock = Beams(self.scanning), Pose(0.0, 0.0, 0.0), 0.0
        self._epoch: float | None = None  # the caller's time when the clock was zero
        self._is_located, self._finding, self._grace = False, "", 0.0
        self.forget("")
        self._memory.grants_start, self._jumped_at = True, -math.inf

    def forget(self, why: str, may_have_moved: bool = False) -> None:
        """The odometry's frame has changed. A robot that has not moved keeps its clearance."""
        memory = self._memory
        way, turn = memory.odometer.now
        has_moved = may_have_moved or way or (turn and self.scanning.footprint)
        memory.forget(memory.grants_start and not has_moved)
        self.beams.forget_hits()
        self.last: Taken | None = None
        self._complaint, self._jumped_at = why, math.inf
        self.discs, self.blindness, self._is_inside = NO_DISCS, "there is no scan", False

    def see(
        self,
        scan: LaserScan,
        poses: Sequence[Pose],
        time: float | None,
        mount: Pose,
        mask: Sequence[Sequence[float]] = (),
        in_order: bool = True,
    ) -> str:
        """Take in a scan, for the next `locate`. Returns why it is of no use, or ""."""
        try:
            sweep = read_sweep(scan, poses, mount, mask, in_order)
            self._take_in(sweep, poses[0], self._time_of(poses[0], time))
        except UnusableScanError as error:
            self._complaint = f"the last one is of no use, as {error}"
            return str(error)
        # Out of order, `time` is a sweep before the stamp, and the timeout runs from the stamp.
        duration = abs(getattr(scan, "time_increment", 0.0)) * len(sweep.ranges)
        self._complaint, self._grace = "", 0.0 if in_order else min(self._timeout, duration)
        return ""

    def locate(self, pose: Sequence[float], time: float | None) -> Alarm | None:
        """Begin a step at the odometry's pose. Without times, each takes a whole period."""
        before, then, memory = self.pose, self.clock, self._memory
        self.pose, self.clock = Pose(*pose), self._on_clock(time, then + self._period)
        if self._is_located:
            self._watch_odometry(before, self.clock - then)
        age = self.clock - self.last.time if self.last else math.inf
        if age < -self._timeout:
            self.forget("the last one's time was later than the state's")
        memory.odometer.advance(self.pose, self.clock)
        self._jumped_at = min(self._jumped_at, self.clock)
        self._is_located, self.blindness = True, ""
        if not abs(age) <= self._timeout + self._grace:
            stale = f"the scan is stale, over {self._timeout:g} s old"
            lack = stale if self.last else "there is no scan"
            self.blindness = f"{lack}: {self._complaint}" if self._complaint else lack
        self.discs = self._placed(memory.discs, self.pose, max(age, 0.0) if self.last else 0.0)
        self._is_inside = not self.blindness and memory.surrounds(self.pose)
        message, self._finding = self.blindness or self._finding, ""
        return Alarm(message) if message else None

    def margins(self, tube: Tube) -> Array:
        boxes = tube.boxes.take(self._columns, 1)
        seconds = 0.0
        if self.scanning.has_movers:
            seconds = float(tube.ends.max(initial=0.0, where=tube.ends != math.inf))
        self.contacts = self._contacts(boxes, self.discs, seconds)
        if not (self._is_inside and math.isfinite(boxes.sum() + seconds) and len(boxes)):
            return np.full(len(self.names), -math.inf)
        return self.contacts[:, GAP] / AMPLE_GAP

    def intrusion(self, tube: Tube, pose: Pose) -> Alarm | None:
        """Whether a beam has hit something in a tube that was clear, and that began at `pose`."""
        if not len(marks := self._memory.marks):
            return None
        discs = self._placed(marks[:, [0, 1, 6, 3]], pose, 0.0)
        contacts = self._contacts(tube.boxes.take(self._columns, 1), discs, 0.0)
        return Alarm(INTRUSION) if contacts[:, GAP].min() < 0 else None

    def leads_away(self, path: Array, clearance: float) -> bool:
        """Whether poses (k, 3) come no nearer to what is within `clearance` of them."""
        is_sound = self._is_inside and np.isfinite(path).all()
        noise = self._memory.odometer.noise
        return bool(is_sound) and gaps.leads_away(self.scanning, path, self.discs, clearance, noise)

    def explain(self, tube: Tube | None = None) -> str:
        """What a tube, or else the last one, comes nearest to."""
        if tube:
            self.margins(tube)
        direction = int(self.contacts[:, GAP].argmin())
        index, where = int(self.contacts[direction, DISC]), self.names[direction]
        if not (self._is_inside and self.last):
            return self.blindness or "unseen space"
        if index >= len(self.discs) or self.contacts[direction, GAP] == AMPLE_GAP:
            return "what the laser shows"
        x, y, _, speed = self.discs[index].tolist()
        place, hits = self.pose.outward(complex(x, y)), self.last.readings.hits
        near = 3 * self.scanning.range_error + 0.1 * math.hypot(x, y)
        if len(hits) and (away := abs(hits - place)).min() < near:
            place = hits[away.argmin()]
        elif index >= len(self._memory.marks):
            return f"unseen space {where}, {self._why_unseen(self, place)}"
        own = (place - self.pose.place) * cmath.rect(1, -self.pose.yaw)
        gap = max(-float(self.scanning.depth(np.array(own))), 0.0)
        return f"an obstacle{' that may move' * bool(speed)} {gap:.2f} m {where}"

    def _on_clock(self, time: float | None, otherwise: float) -> float:
        if time is None:
            return otherwise
        if self._epoch is None:
            self._epoch = time - otherwise
        return time - self._epoch

    def _time_of(self, pose: Pose, time: float | None) -> float:
        seen = self._on_clock(time, self.clock)
        is_misplaced = time is None and self._has_jumped(pose, SILENCE * self._period)
        if seen < self._jumped_at + self._timeout * is_misplaced:
            raise UnusableScanError("it is from before a jump of the odometry")
        if time is not None and self.last and seen <= self.last.time:
            raise UnusableScanError("it is frozen: its time is no later than the last one's")
        return seen

    def _take_in(self, sweep: Sweep, pose: Pose, time: float) -> None:
        mileage = self._memory.odometer.before(pose, time)
        if self.last and self._only_repeats(sweep, self.last):
            sweep, mileage = self.last.sweep, self.last.mileage
        readings = self.beams.read(sweep, time)
        if self.beams.has_found_blind:
            self._memory.distrust_silence()
            self._finding = "some beams give no return where there are obstacles, so they are blind"
        self._memory.add(sweep, readings, time, mileage)
        self.last = Taken(sweep, readings, mileage, time)

    def _only_repeats(self, sweep: Sweep, last: Taken) -> bool:
        """The very same ranges may be from a driver that hangs, so they free no more space.

        Once the robot has moved far enough to tell, they must fit the motion, as along a corridor.
        """
        earlier, odometer = last.sweep, self._memory.odometer
        if sweep.ranges.tobytes() != earlier.ranges.tobytes() or not len(last.readings.hits):
            return False
        doubt = self.scanning.range_error + 2 * odometer.noise + sweep.smear + earlier.smear
        twist = 2 * odometer.heading_noise + sweep.twist + earlier.twist
        moved = abs(sweep.pose.place - earlier.pose.place) + abs(sweep.pose.turn_to(earlier.pose))
        if moved < 2 * doubt + twist:
            return bool(np.array_equal(sweep.masked, earlier.masked))
        if contradicts(sweep, earlier, doubt, twist):
            raise UnusableScanError("it is frozen: the robot has moved, but no range has changed")
        return False

    def _watch_odometry(self, before: Pose, passed: float) -> None:
        if passed < 0:
            self.forget("time went back")
        elif passed > SILENCE * self._period and self._has_jumped(before, 0.0):
            self.forget("the odometry was silent, so what was seen before is forgotten", True)
        elif self._has_jumped(before, passed):
            self.forget("the odometry jumped, so what was seen before is forgotten")

    def _has_jumped(self, other: Pose, seconds: float) -> bool:
        odometer, motion, seconds = self._memory.odometer, self._motion, SURPRISE * seconds
        way, turn = abs(other.place - self.pose.place), abs(other.turn_to(self.pose))
        return (
            way > motion.speed * seconds + 2 * odometer.noise
            or turn > motion.turn_rate * seconds + 2 * odometer.heading_noise
        )

    def _placed(self, discs: Array, pose: Pose, age: float) -> Array:
        odometer, placed = self._memory.odometer, np.empty((len(discs), 4))
        shift, twist = odometer.drift_since(self._memory.mileage)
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
        self._take_in(sweep, self.pose, 0.0)
        self.locate(self.pose, None)
        self.margins(Tube(np.zeros((1, max(self._columns) + 1, 2)), np.zeros(1)))
        self.reset()
