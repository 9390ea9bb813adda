"""A base's lasers, point clouds and range sensors, and when each is read."""

import math
from collections import deque
from typing import TYPE_CHECKING

from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.laser.constraint import Laser
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.nodes.common.clock import Instant
from uis_cbf_ros.nodes.common.faults import Report
from uis_cbf_ros.nodes.common.host import Host
from uis_cbf_ros.nodes.common.sources.odometry import OdometrySource
from uis_cbf_ros.nodes.common.state_reader import StateReader
from uis_cbf_ros.nodes.filter.feeds import CloudFeed, Feed, LaserFeed, Surroundings
from uis_cbf_ros.nodes.filter.sensor_settings import ScanSettings
from uis_cbf_ros.propose.sensors.cloud_layout import MOST_POINTS
from uis_cbf_ros.reading.poses import PlanarPose

if TYPE_CHECKING:
    from uis_cbf_ros.nodes.filter.settings import FilterSettings

__all__ = ["ScanReader", "ScanSettings", "check_sources"]

_QUEUE_DEPTH = 2
_CLOUD_DEPTH = 3  # a cloud that has lost a piece stays until that is sent again
_POINTS_A_SECOND = 3e7  # of `period` plus `delay`: half of what the benchmark asks for
_LEAST_LEEWAY, _MOST_LEEWAY = 0.06, 0.11  # seconds; a simulator's scan may come before its clock


def check_sources(problem: Problem, odometry: OdometrySource | None) -> None:
    if problem.scan is not None:
        _check_odometry(problem, problem.scan.pose, odometry)


def _check_odometry(
    problem: Problem, pose: tuple[int, int, int], odometry: OdometrySource | None
) -> None:
    if odometry is None or tuple(map(odometry.index_of, PlanarPose._fields)) != pose:
        names = ", ".join(problem.state_names[index] for index in pose)
        raise InputError(
            f"what a sensor sees is placed by the odometry, so state_sources must give {names} "
            "as odom/x, odom/y and odom/yaw; `uis-cbf new base` writes such a file"
        )


class ScanReader:
    """Scans and ranges are read before a state is answered, and clouds just after."""

    def __init__(
        self,
        host: Host,
        settings: "FilterSettings",
        states: StateReader,
        safety: SafetyFilter,
        report: Report,
    ) -> None:
        problem, sensors = settings.certificate.problem, settings.scans
        if not (body := problem.scan or problem.base):
            raise InputError(
                "cloud_topics and range_topics need a base, as `uis-cbf new base` writes it"
            )
        _check_odometry(problem, body.pose, odometry := settings.states.odometry)
        assert odometry
        leeway = min(max(1.2 * problem.timing.period, _LEAST_LEEWAY), _MOST_LEEWAY)
        around = Surroundings(odometry, states.transforms, report, leeway, problem.timing.period)
        self._odometry, self._most_points = odometry, most_points(problem)
        self._feeds: list[Feed] = []
        self._clouds = deque[CloudFeed]()
        for sensor in sensors.lasers if problem.scan else ():
            inbox = host.subscribe("sensor_msgs/msg/LaserScan", sensor.topic, _QUEUE_DEPTH)
            source = safety.add_source(inbox.topic, "laser", sensor.timeout)
            self._feeds.append(LaserFeed(inbox, source, sensor, around))
        for sensor in sensors.ranges:
            inbox = host.subscribe("sensor_msgs/msg/Range", sensor.topic, _QUEUE_DEPTH)
            source = safety.add_source(inbox.topic, "range", sensor.timeout, sensors.heights)
            self._feeds.append(Feed(inbox, source, sensor, around))
        for sensor in sensors.clouds:
            kind = "sensor_msgs/msg/PointCloud2"
            inbox = host.subscribe(kind, sensor.topic, _CLOUD_DEPTH, raw=True, wakes=False)
            source = safety.add_source(inbox.topic, "cloud", sensor.timeout, sensors.heights)
            self._clouds.append(CloudFeed(inbox, source, sensor, around, self._most_points))
        self.laser: Laser = source.laser
        self._newest: tuple[float, Instant] | None = None  # the odometry's stamp, and its arrival
        self._has_spare_time = False

    @staticmethod
    def is_needed(settings: "FilterSettings") -> bool:
        sensors = settings.scans
        return bool(settings.certificate.problem.scan or sensors.clouds or sensors.ranges)

    @property
    def robot_pose(self) -> PlanarPose:
        """In the odometry's own frame, which does not jump as a localiser's does."""
        return self._odometry.history.poses[-1][1]

    def forget(self) -> None:
        """Time has jumped back."""
        self._newest = None
        for feed in *self._feeds, *self._clouds:
            feed.forget()

    def receive(self, now: Instant) -> None:
        poses = self._odometry.history.poses
        if poses and not (self._newest and self._newest[0] == poses[-1][0]):
            self._newest, self._has_spare_time = (poses[-1][0], now), True
        for feed in self._feeds:
            if self._newest:
                feed.receive(self._present(now))
                feed.pass_on()
            else:
                feed.inbox.take()  # nothing tells where it was taken

    def use_spare_time(self, now: Instant) -> None:
        """Once for each state, as the next is then farthest off. Large clouds take turns."""
        points = 0 if self._has_spare_time else math.inf
        self._has_spare_time = False
        for _ in range(len(self._clouds)):
            if points >= self._most_points / 3:
                break
            self._clouds.rotate()
            self._clouds[0].receive(self._present(now))
            if (cloud := self._clouds[0].pass_on()) is not None:
                points += int(cloud.height) * int(cloud.width)

    def do_chores(self, now: Instant) -> None:
        """About 20 times a second, whether or not anything has come."""

    def _present(self, now: Instant) -> float:
        """By the node's clock or the odometry's, whichever is ahead. Sensors may share either."""
        if self._newest is None:
            return now.ros
        stamp, arrived = self._newest
        return max(now.ros, stamp + now.plant_time_since(arrived))


def most_points(problem: Problem) -> int:
    """In one cloud. A larger one could hold up the next command for longer than `delay`."""
    return min(MOST_POINTS, round(_POINTS_A_SECOND * problem.timing.age))
