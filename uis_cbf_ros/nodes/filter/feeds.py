"""One sensor's topic. Each message goes to the filter, with the odometry's pose at its stamp."""

import math
from collections import deque
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.laser.constraint import SILENCE
from uis_cbf_ros.core.laser.scans import UnusableScanError, check_size
from uis_cbf_ros.nodes.common.clock import ROUNDING, stamp_of
from uis_cbf_ros.nodes.common.faults import Fault, Report
from uis_cbf_ros.nodes.common.host import Inbox
from uis_cbf_ros.nodes.common.sources.localisation import frame_of
from uis_cbf_ros.nodes.common.sources.odometry import OdometrySource
from uis_cbf_ros.nodes.filter.cloud_bytes import keep_freed_memory, read_cloud
from uis_cbf_ros.nodes.filter.sensor_settings import SWEEPS, Sensor
from uis_cbf_ros.reading.messages import quote
from uis_cbf_ros.reading.poses import PlanarPose
from uis_cbf_ros.reading.transforms import (
    NoTransformError,
    Transform,
    TransformPendingError,
    Transforms,
)

_MOST_WAITING = 64
_SWEEP_POSES = 9
_SAME_PLACE = 0.02  # metres and radians by which a typed pose may differ from tf's
_MOST_TILT = 0.1  # radians, of a laser's plane
_REST = 1.0  # seconds for which no cloud is taken after one that was too large


class Surroundings(NamedTuple):
    """What all feeds share. A stamp may be `leeway` seconds ahead of the present."""

    odometry: OdometrySource
    transforms: Transforms
    report: Report
    leeway: float
    period: float


class Waiting(NamedTuple):
    message: Any
    start: float
    end: float


class Feed:
    """A message waits until the odometry has reached its time. `source` is the filter's."""

    noun = "range"

    def __init__(self, inbox: Inbox, source: Any, sensor: Sensor, around: Surroundings) -> None:
        self.inbox, self.source, self._sensor, self._around = inbox, source, sensor, around
        self._odometry, self._waiting = around.odometry, deque[Waiting](maxlen=_MOST_WAITING)
        self._frame: str | None = None
        self.forget()

    def forget(self) -> None:
        self._waiting.clear()
        self._ahead, self._doubted_until = 0.0, -math.inf

    def receive(self, present: float) -> None:
        """`present` is the latest time that a true stamp can have."""
        for content in self.inbox.take():
            try:
                message = self._decode(content, present)
                self._waiting.append(Waiting(message, *self._times(message, present)))
            except UnusableScanError as error:
                self._refuse(str(error))

    def pass_on(self) -> Any:
        """Of several that are due, only the newest is taken in. Returns that, or None."""
        if not (self._waiting and self._odometry.history.poses):
            return None
        reached, waiting = self._odometry.history.poses[-1][0] + ROUNDING, list(self._waiting)
        latest = reached + self._sensor.timeout
        self._waiting.clear()
        self._waiting.extend(each for each in waiting if reached < each.end <= latest)
        if any(each.end > latest for each in waiting):
            self._refuse("its stamp is far ahead of the odometry's; check that the clocks agree")
        for due in reversed([each for each in waiting if each.end <= reached]):
            try:
                self._refuse(self._take_in(*due))
            except (UnusableScanError, NoTransformError) as error:
                is_recent = reached - due.end < self._sensor.timeout / 2
                if isinstance(error, TransformPendingError) and is_recent:
                    self._waiting.appendleft(due)
                    continue
                self._refuse(str(error))
            return due.message
        return None

    def _decode(self, content: Any, present: float) -> Any:
        return content

    def _times(self, message: Any, present: float) -> tuple[float, float]:
        """A stamp that is ahead would pass for fresh later, and get a pose that is too late."""
        if (stamp := stamp_of(message)) is None:
            raise UnusableScanError("it has no stamp, so its age is unknown")
        if stamp > present + self._around.leeway:
            # The next ones are as wrong, though a longer way here may hide it.
            self._ahead, self._doubted_until = stamp - present, present + self._sensor.timeout
            self._waiting.clear()
        if present < self._doubted_until:
            raise UnusableScanError(
                f"its stamps are {self._ahead:.2f} s ahead of the node's clock and the odometry's;"
                " check that the clocks agree"
            )
        return stamp, stamp

    def _take_in(self, message: Any, start: float, end: float) -> str:
        place, mount = self._look_up(message), np.eye(4)
        mount[:3, :3], mount[:3, 3] = place.matrix(), place.translation
        self._keep_to_frame(message)
        return str(self.source.see(message, self._poses(start, end)[0], start, mount))

    def _look_up(self, message: Any) -> Transform:
        robot, transforms = self._odometry.robot_frame, self._around.transforms
        return transforms.lookup(robot, frame_of(message), stamp_of(message))

    def _keep_to_frame(self, message: Any) -> None:
        if self._frame not in (None, frame := frame_of(message)):
            raise UnusableScanError(
                f"its frame {quote(frame)} is not {quote(self._frame or '')};"
                " give each sensor a topic of its own"
            )
        self._frame = frame

    def _poses(self, start: float, end: float) -> list[PlanarPose]:
        history = self._odometry.history
        count, newest = _SWEEP_POSES if end > start else 1, history.poses[-1][0]
        times = (start + (end - start) * k / (_SWEEP_POSES - 1) for k in range(count))
        poses = [pose for time in times if (pose := history.at(min(time, newest)))]
        if len(poses) < count:
            raise UnusableScanError("it is older than the odometry that this node has seen")
        for (later, after), (earlier, before) in pairwise(reversed(history.poses)):
            if later <= start + ROUNDING:
                break
            is_gap = later - earlier > SILENCE * self._around.period + ROUNDING
            if is_gap and earlier + ROUNDING < end and _differ(before, after):
                raise UnusableScanError("the robot moved then, and the odometry was silent")
        return poses

    def _refuse(self, reason: str) -> None:
        if reason:
            self.source.refuse(reason)
            text = f"a {self.noun} on {self.inbox.topic} is of no use: {reason}"
            self._around.report(Fault.UNUSABLE_SCAN, text)


class CloudFeed(Feed):
    """Even taking a cloud costs time, so it takes one only when none is waiting."""

    noun = "cloud"

    def __init__(
        self, inbox: Inbox, source: Any, sensor: Sensor, around: Surroundings, most_points: int
    ) -> None:
        super().__init__(inbox, source, sensor, around)
        self._most_points = most_points
        keep_freed_memory()

    def forget(self) -> None:
        super().forget()
        self._rests_until, self._excess = -math.inf, ""

    def receive(self, present: float) -> None:
        if present < self._rests_until:
            self._refuse(self._excess)
        elif not self._waiting:
            super().receive(present)

    def _decode(self, content: Any, present: float) -> Any:
        cloud = read_cloud(content) if isinstance(content, bytes) else content
        if (count := int(cloud.height) * int(cloud.width)) > self._most_points:
            self._rests_until = present + _REST
            self._excess = (
                f"it has {count:,} points, but the limit is {self._most_points:,};"
                " lower its resolution"
            )
            raise UnusableScanError(self._excess)
        return cloud

    def _look_up(self, message: Any) -> Transform:
        place = super()._look_up(message)
        is_far = math.hypot(*place.translation[:2]) > self.source.laser.scanning.radius + 1
        if is_far or frame_of(message) in ("odom", "map", self._odometry.frame or "map"):
            raise UnusableScanError(
                f"its frame {quote(frame_of(message))} is not on the robot; send it in the sensor's"
            )
        return place


class Mirrored(NamedTuple):
    """The scan of a laser that hangs upside down, as seen from above."""

    ranges: Array
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    time_increment: float

    @classmethod
    def of(cls, scan: Any) -> "Mirrored":
        angles = -scan.angle_min, -scan.angle_increment
        return cls(scan.ranges, *angles, scan.range_min, scan.range_max, scan.time_increment)


class LaserFeed(Feed):
    noun = "scan"
    _mount: tuple[PlanarPose, bool] | None = None  # of the scans taken in, and whether upside down

    def _times(self, message: Any, present: float) -> tuple[float, float]:
        check_size(count := len(message.ranges))
        stamp, _ = super()._times(message, present)
        sweep = message.time_increment * (count - 1)
        if not abs(sweep) < self._sensor.timeout:
            raise UnusableScanError(f"by its time_increment, a sweep takes {sweep:.3g} s")
        return sweep_times(stamp - self._sensor.delay, abs(sweep), self._sensor.sweep)

    def _take_in(self, message: Any, start: float, end: float) -> str:
        (mount, is_upside_down), mask = self._find_mount(message), self._sensor.mask
        _, order = SWEEPS.get(self._sensor.sweep, (0, 0))
        poses = self._poses(start, end)[:: order or 1]
        self._keep_to_frame(message)
        if self._mount and (_differ(mount, self._mount[0]) or is_upside_down != self._mount[1]):
            self._take_back("a laser's place on tf has changed")
        self._mount = self._mount or (mount, is_upside_down)
        if is_upside_down:
            message, mask = Mirrored.of(message), [(-last, -first) for first, last in mask]
        return str(self.source.see(message, poses, start, mount, mask, bool(order)))

    def _find_mount(self, message: Any) -> tuple[PlanarPose, bool]:
        typed = self._sensor.pose
        robot, stamp = self._odometry.robot_frame, None if typed else stamp_of(message)
        try:  # a typed place is fixed, so tf can contradict it even if that lags
            place = self._around.transforms.lookup(robot, frame_of(message), stamp)
        except NoTransformError as error:
            if typed:
                return typed, False
            raise type(error)(f"{error}; publish the scanner's place, or set scan_pose") from None
        if frame_of(message) == robot.lstrip("/"):  # tf has no say in that
            return typed or PlanarPose(), False
        found, upright = place.planar(), float(place.matrix()[2, 2])
        if (tilt := math.acos(min(abs(upright), 1.0))) > _MOST_TILT:
            why = f"tf tilts it by {tilt:.2f} rad, but a laser must be level; send it as a cloud"
        elif typed and _differ(typed, found):
            shown = ("[{:.3f}, {:.3f}, {:.3f}]".format(*pose) for pose in (typed, found))
            why = "scan_pose {} contradicts tf, which has {}; mend one, or unset scan_pose".format(
                *shown
            )
        else:
            return typed or found, upright < 0
        self._take_back(why)
        raise UnusableScanError(why)

    def _take_back(self, why: str) -> None:
        """Scans from a wrong place have freed the wrong space."""
        if self._mount:
            self.source.laser.forget(why)
        self._mount = None


def sweep_times(stamp: float, duration: float, kind: str) -> tuple[float, float]:
    """The earliest and the latest that a beam can have left. Some drivers stamp after the sweep."""
    if kind not in SWEEPS:
        return stamp - duration, stamp + duration
    start = stamp + SWEEPS[kind][0] * duration
    return start, start + duration


def _differ(one: PlanarPose, other: PlanarPose) -> bool:
    x, y, yaw = one.change_to(other)
    return max(math.hypot(x, y), abs(yaw)) > _SAME_PLACE
