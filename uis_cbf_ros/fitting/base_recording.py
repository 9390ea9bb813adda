"""What a bag holds of a base: its odometry, its commands, a sample of its scans, and tf."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.laser.scans import MOST_BEAMS
from uis_cbf_ros.fitting.traces import usable_rows
from uis_cbf_ros.reading.bags.bag import Bag, Progress, Topic, stamp_of
from uis_cbf_ros.reading.bags.timeline import in_robot_time
from uis_cbf_ros.reading.bags.topics import transforms_of
from uis_cbf_ros.reading.transforms import Transforms

_MOST_SCANS = 1000  # of one scanner that are kept


@dataclass
class Scans:
    """Of one topic. `ranges` are of a sample of them, each with the beams of `first`."""

    topic: Topic
    first: Any = None
    arrivals: list[float] = field(default_factory=list)
    stamps: list[float] = field(default_factory=list)
    times: list[float] = field(default_factory=list)  # the stamps of the sample
    ranges: list[Array] = field(default_factory=list)

    @property
    def angles(self) -> Array:
        return self.first.angle_min + self.first.angle_increment * np.arange(len(self.first.ranges))

    @property
    def sweep(self) -> float:
        """Seconds from the first beam to the last."""
        seconds = abs(self.first.time_increment) * (len(self.first.ranges) - 1)
        return float(seconds) if seconds < 1 else 0.0

    @property
    def frame(self) -> str:
        return _frame(self.first.header.frame_id)

    def add(self, scan: Any, arrival: float, stamp: float) -> None:
        count = len(scan.ranges)
        is_sweep = math.isfinite(scan.angle_min) and 0 < abs(scan.angle_increment) < math.inf
        if not (is_sweep and 2 <= count <= MOST_BEAMS and 0 <= scan.range_min < scan.range_max):
            return
        self.first = self.first or scan
        if len(self.stamps) % math.ceil(self.topic.count / _MOST_SCANS) == 0:
            # Some drivers vary the number of their beams.
            beams = np.rint((self.angles - scan.angle_min) / scan.angle_increment)
            self.ranges.append(scan.ranges[beams.clip(0, count - 1).astype(int)])
            self.times.append(stamp)
        self.arrivals.append(arrival)
        self.stamps.append(stamp)


@dataclass(frozen=True)
class BaseRecording:
    """Times are seconds from the first message. Twists are (forward, sideways, turn)."""

    odometry: Topic
    commander: Topic
    frame: str
    robot_frame: str
    map_frame: str  # the parent of `frame` on tf, if it has one
    times: Array
    poses: Array  # x, y, and a yaw that does not wrap
    twists: Array
    command_times: Array
    commands: Array
    scanners: list[Scans]
    transforms: Transforms

    def poses_at(self, times: Array) -> Array:
        return np.column_stack([np.interp(times, self.times, part) for part in self.poses.T])


def read_base(
    bag: Bag, odometry: Topic, commander: Topic, lasers: Sequence[Topic], progress: Progress
) -> BaseRecording:
    scanners = {topic.name: Scans(topic) for topic in lasers}
    tf_topics = [topic.name for topic in transforms_of(bag, odometry)]
    transforms, states, commands = Transforms(), [], []
    start, frames, parents = math.nan, ["", ""], dict[str, str]()
    for topic, time, message in in_robot_time(
        bag, odometry.name, commander.name, [*scanners, *tf_topics], progress
    ):
        if topic in tf_topics:
            transforms.add(message, is_static=topic.endswith("tf_static"))
            parents |= {_frame(t.child_frame_id): t.header.frame_id for t in message.transforms}
            continue
        start = time if math.isnan(start) else start
        if topic == odometry.name:
            states.append([time - start, *_pose(message.pose.pose), *_twist(message.twist.twist)])
            frames = [_frame(message.header.frame_id), _frame(message.child_frame_id)]
        elif topic == commander.name:
            commands.append([time - start, *_twist(getattr(message, "twist", message))])
        else:
            scanners[topic].add(message, time - start, (stamp_of(message) or time) - start)
    for scans in scanners.values():
        if scans.first is None:
            raise InputError(f"no scan of {scans.topic.name} has usable beams, angles and ranges.")
    rows, sent = usable_rows(bag, odometry.name, states, commander.name, commands)
    rows[:, 3] = np.unwrap(rows[:, 3])
    return BaseRecording(
        odometry,
        commander,
        frame=frames[0],
        robot_frame=frames[1],
        map_frame=_frame(parents.get(frames[0], "")),
        times=rows[:, 0],
        poses=rows[:, 1:4],
        twists=rows[:, 4:],
        command_times=sent[:, 0],
        commands=sent[:, 1:],
        scanners=list(scanners.values()),
        transforms=transforms,
    )


def _frame(name: str) -> str:
    return name.lstrip("/")  # as ROS 1 writes it


def _pose(pose: Any) -> tuple[float, float, float]:
    q = pose.orientation
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
    return pose.position.x, pose.position.y, yaw


def _twist(twist: Any) -> tuple[float, float, float]:
    return twist.linear.x, twist.linear.y, twist.angular.z
