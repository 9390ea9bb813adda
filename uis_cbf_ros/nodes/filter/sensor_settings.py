"""The parameters of a base's lasers, point clouds and range sensors."""

import re
from dataclasses import dataclass, field

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.nodes.common.parameters import Parameters
from uis_cbf_ros.propose.sensors.lasers import MOST_LASERS
from uis_cbf_ros.propose.sensors.obstacles import HEIGHTS
from uis_cbf_ros.reading.messages import quote
from uis_cbf_ros.reading.poses import PlanarPose

# When a sweep starts, in its own durations after the stamp, and whether it runs through the array.
SWEEPS = {
    "forward": (0, 1),
    "backward": (0, -1),
    "forward_before": (-1, 1),
    "backward_before": (-1, -1),
}
_MOST_TOPICS = {"scan_topics": MOST_LASERS, "cloud_topics": 8, "range_topics": 32}
_TOPIC = re.compile(r"(/|~/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_TIMEOUT = "seconds without a usable message until it brakes"
_MASK = "from and to, of the angles that hit the robot"
_SWEEP = "when each beam left"
_DELAY = "seconds by which the stamps are late"


@dataclass(frozen=True)
class Sensor:
    """One topic. Only a laser has a pose, a mask, a sweep and a delay."""

    topic: str
    timeout: float
    pose: PlanarPose | None = None
    mask: list[tuple[float, float]] = field(default_factory=list)
    sweep: str = "unknown"
    delay: float = 0.0


@dataclass(frozen=True)
class ScanSettings:
    timeout: float
    lasers: list[Sensor]
    clouds: list[Sensor]
    ranges: list[Sensor]
    heights: tuple[float, float]

    @classmethod
    def from_parameters(cls, parameters: Parameters) -> "ScanSettings":
        """The topic `rear/scan` may have its own rear_scan.timeout, .mask, .sweep and .delay."""
        lasers = _topics(parameters, "scan_topics", "of LaserScan") or ["scan"]
        parameters.show("scan_topics", lasers)
        clouds = _topics(parameters, "cloud_topics", "of PointCloud2")
        ranges = _topics(parameters, "range_topics", "of Range")
        _refuse_twins(topics := [*lasers, *clouds, *ranges])
        labels = list(PlanarPose._fields)
        if len(lasers) > 1:
            labels = [f"{topic}'s {label}" for topic in lasers for label in labels]
        poses = parameters.numbers("scan_pose", "each scanner's on the robot", labels)
        mask = parameters.pairs("scan_mask", _MASK)
        timeout = parameters.positive("scan_timeout", _TIMEOUT, 0.5)
        sweep = parameters.choice("scan_sweep", _SWEEP, ["unknown", *SWEEPS])
        delay = parameters.optional("scan_delay", _DELAY) or 0.0

        def sensor(topic: str) -> Sensor:
            own, is_alone = _prefix(topic), topics == ["scan"]
            seconds = (
                timeout if is_alone else parameters.positive(f"{own}.timeout", _TIMEOUT, timeout)
            )
            if topic not in lasers:
                return Sensor(topic, seconds)
            pose = PlanarPose(*poses[3 * lasers.index(topic) :][:3]) if poses else None
            if is_alone:
                return Sensor(topic, seconds, pose, mask, sweep, delay)
            sweeps = list(dict.fromkeys([sweep, "unknown", *SWEEPS]))
            own_mask = parameters.pairs(f"{own}.mask", _MASK) or mask
            own_sweep = parameters.choice(f"{own}.sweep", _SWEEP, sweeps)
            own_delay = parameters.optional(f"{own}.delay", _DELAY, delay) or 0.0
            return Sensor(topic, seconds, pose, own_mask, own_sweep, own_delay)

        sensors = [[sensor(topic) for topic in kind] for kind in (lasers, clouds, ranges)]
        return cls(timeout, sensors[0], sensors[1], sensors[2], _heights(parameters))

    def remarks(self, problem: Problem) -> list[str]:
        """On settings that have no effect."""
        is_set = any(each.pose or each.mask or each.topic != "scan" for each in self.lasers)
        is_unused = is_set and not problem.scan
        return ["no scan is read, as the problem has no section scan"] if is_unused else []


def _topics(parameters: Parameters, name: str, meaning: str) -> list[str]:
    """An empty name counts as none, since a parameter file cannot hold an empty list."""
    topics = list(filter(None, parameters.names(name, f"the topics {meaning}")))
    if len(topics) > _MOST_TOPICS[name]:
        raise InputError(f"{name} has {len(topics)} topics, but the limit is {_MOST_TOPICS[name]}")
    for topic in topics:
        if not _TOPIC.fullmatch(topic):
            raise InputError(f"{quote(topic)} in {name} is no topic's name, as front/scan is")
    return topics


def _prefix(topic: str) -> str:
    return topic.lstrip("~/").replace("/", "_")


def _refuse_twins(topics: list[str]) -> None:
    names = list(map(_prefix, topics))
    for topic, name in zip(topics, names, strict=True):
        if names.count(name) > 1:
            raise InputError(f"the sensor {quote(topic)} is listed twice; give each topic once")


def _heights(parameters: Parameters) -> tuple[float, float]:
    meaning = "above the robot's base, of the points that are obstacles"
    low, high = parameters.numbers("cloud_heights", meaning, ("low", "high")) or HEIGHTS
    if low >= high:
        raise InputError(
            f"the parameter cloud_heights must have the lower first, not {[low, high]}"
        )
    parameters.show("cloud_heights", [low, high])
    return low, high
