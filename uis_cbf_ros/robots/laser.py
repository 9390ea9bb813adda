"""A base's laser: its figures, and the `scan` section that states them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.scanning import NO_RETURN_WORDS, Scanning
from uis_cbf_ros.robots import files

DRIFT = 0.02, 0.03
NOISE: dict[str, Any] = {"position_error": 0.002, "heading_error": 0.004}  # on top of the drift
SCAN_TIMEOUT = 0.5  # seconds


class Scanner(NamedTuple):
    """What the node must know of one laser."""

    topic: str
    pose: Sequence[float] | None
    mask: Sequence[tuple[float, float]]
    timeout: float
    sweep: str
    delay: float


@dataclass(frozen=True)
class LaserFigures:
    """docs/scan.md explains each."""

    range_error: float = Scanning.range_error
    thinnest: float = Scanning.thinnest
    obstacle_speed: float = 0.0
    mover_speed: float = 0.0
    start_clearance: float | None = None
    no_return: Sequence[str] = ("inf",)  # or "none"
    odometry_error: Sequence[float] | None = None  # where a recording has shown it

    def __post_init__(self) -> None:
        if self.obstacle_speed and self.mover_speed:
            raise InputError("--obstacle-speed lets everything move. Leave out --mover-speed.")
        if "none" in self.no_return and len(set(self.no_return)) > 1:
            raise InputError("--no-return none cannot go with another word. Leave one out.")


def scanner_parameters(scanners: Sequence[Scanner], namespace: str) -> dict[str, Any]:
    """For a node in that namespace."""
    topics = [files.relative_topic(scanner.topic, namespace) for scanner in scanners]
    parameters: dict[str, Any] = {} if topics == ["scan"] else {"scan_topics": topics}
    parameters["scan_timeout"] = max(scanner.timeout for scanner in scanners)
    if all(scanner.pose for scanner in scanners):
        parameters["scan_pose"] = [part for scanner in scanners for part in scanner.pose or ()]
    for topic, scanner in zip(topics, scanners, strict=True):
        prefix = topic.lstrip("/").replace("/", "_") + "." if len(topics) > 1 else "scan_"
        own = {
            "mask": [end for sector in scanner.mask for end in sector],
            "sweep": scanner.sweep.removeprefix("unknown"),
            "delay": scanner.delay,
        }
        parameters |= {prefix + name: value for name, value in own.items() if value}
    return parameters


def usual_clearance(radius: float | None) -> float:
    """With a blind rear it must outlast the drift, until the body is in space that was seen."""
    return round(min(max((radius or math.inf) / 4.5, 0.05), 0.1), 2)


def scan_section(
    laser: LaserFigures,
    radius: float | None,
    noise: tuple[float, float],
    drift: tuple[float, float],
) -> dict[str, Any]:
    """Without a radius, the body is the problem's footprint."""
    clearance = usual_clearance(radius)
    return {
        "pose": ["x", "y", "yaw"],
        **({} if radius is None else {"radius": radius}),
        "drift": list(drift),
        "odometry_error": list(laser.odometry_error or noise),
        "range_error": laser.range_error,
        "thinnest": laser.thinnest,
        "no_return": [word for word in NO_RETURN_WORDS if word in laser.no_return],
        "start_clearance": clearance if laser.start_clearance is None else laser.start_clearance,
        "obstacle_speed": laser.obstacle_speed,
        "mover_speed": laser.mover_speed,
    }
