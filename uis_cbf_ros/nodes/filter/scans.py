"""The topic `scan`: each one goes to the filter, with the odometry's poses during its sweep."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.laser.scans import UnusableScanError, check_size
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.nodes.common.clock import ROUNDING, Instant, stamp_of
from uis_cbf_ros.nodes.common.faults import Fault, Report
from uis_cbf_ros.nodes.common.host import Host
from uis_cbf_ros.nodes.common.parameters import Parameters
from uis_cbf_ros.nodes.common.poses import PlanarPose
from uis_cbf_ros.nodes.common.sources.localisation import frame_of
from uis_cbf_ros.nodes.common.sources.odometry import OdometrySource
from uis_cbf_ros.nodes.common.state_reader import StateReader
from uis_cbf_ros.reading.messages import quote

if TYPE_CHECKING:
    from uis_cbf_ros.nodes.filter.settings import FilterSettings

_QUEUE_DEPTH = 2
_MOST_WAITING = 64
_SWEEP_POSES = 9
# When a sweep starts, in its own durations after the stamp, and whether it runs through the array.
_SWEEPS = {
    "forward": (0, 1),
    "backward": (0, -1),
    "forward_before": (-1, 1),
    "backward_before": (-1, -1),
}


@dataclass(frozen=True)
class ScanSettings:
    pose: list[float] | None
    mask: list[tuple[float, float]]
    timeout: float
    sweep: str

    @classmethod
    def from_parameters(cls, parameters: Parameters) -> "ScanSettings":
        return cls(
            parameters.numbers("scan_pose", "the scanner's on the robot", PlanarPose._fields),
            parameters.pairs("scan_mask", "from and to, of the angles that hit the robot"),
            parameters.positive(
                "scan_timeout", "seconds without a usable scan until it brakes", 0.5
            ),
            parameters.choice("scan_sweep", "when each beam left", ["unknown", *_SWEEPS]),
        )

    def remarks(self, problem: Problem) -> list[str]:
        """On settings that have no effect."""
        is_unused = not problem.scan and (self.pose or self.mask)
        return ["no scan is read, as the problem has no section scan"] if is_unused else []


def check_sources(problem: Problem, odometry: OdometrySource | None) -> None:
    if problem.scan is None:
        return
    if odometry is None or tuple(map(odometry.index_of, PlanarPose._fields)) != problem.scan.pose:
        names = ", ".join(problem.state_names[index] for index in problem.scan.pose)
        raise InputError(
            f"scans are placed by the odometry, so state_sources must give {names} "
            "as odom/x, odom/y and odom/yaw; `uis-cbf new base --scan` writes such a file"
        )


def sweep_times(stamp: float, duration: float, kind: str) -> tuple[float, float]:
    """The earliest and the latest that a beam can have left. Some drivers stamp after the sweep."""
    if kind not in _SWEEPS:
        return stamp - duration, stamp + duration
    start = stamp + _SWEEPS[kind][0] * duration
    return start, start + duration


class ScanReader:
    """A scan waits until the odometry has reached the time of its last beam."""

    def __init__(
        self,
        host: Host,
        settings: "FilterSettings",
        states: StateReader,
        safety: SafetyFilter,
        report: Report,
    ) -> None:
        assert settings.states.odometry  # by `check_sources`
        self.inbox = host.subscribe("sensor_msgs/msg/LaserScan", "scan", _QUEUE_DEPTH)
        self._settings, self._odometry = settings.scans, settings.states.odometry
        self._safety, self._report = safety, report
        self._waiting: list[tuple[Any, float, float]] = []  # with the times of both ends
        self._frame: str | None = None

    @staticmethod
    def is_needed(settings: "FilterSettings") -> bool:
        return settings.certificate.problem.scan is not None

    @property
    def robot_pose(self) -> PlanarPose:
        """In the odometry's own frame, which does not jump as a localiser's does."""
        return self._odometry.history.poses[-1][1]

    def forget(self) -> None:
        """Time has jumped back."""
        self._waiting = []

    def use_spare_time(self, now: Instant) -> None:
        """Once in each turn, when no command is waiting to go out."""

    def do_chores(self, now: Instant) -> None:
        """About 20 times a second, whether or not anything has come."""

    def receive(self, now: Instant) -> None:
        """Of several that are due, only the newest is taken in."""
        for message in self.inbox.take():
            try:
                self._waiting = [*self._waiting[-_MOST_WAITING:], (message, *self._times(message))]
            except UnusableScanError as error:
                self._refuse(str(error))
        if not (self._waiting and self._odometry.history.poses):
            return
        reached, waiting = self._odometry.history.poses[-1][0] + ROUNDING, self._waiting
        self._waiting = [
            each for each in waiting if reached < each[2] <= reached + self._settings.timeout
        ]
        if due := [each for each in waiting if each[2] <= reached]:
            self._refuse(self._take_in(*due[-1]))
        elif len(self._waiting) < len(waiting):
            self._refuse("its stamp is far ahead of the odometry's; check that the clocks agree")

    def _times(self, message: Any) -> tuple[float, float]:
        check_size(count := len(message.ranges))
        if (stamp := stamp_of(message)) is None:
            raise UnusableScanError("it has no stamp, so its age is unknown")
        sweep = message.time_increment * (count - 1)
        if not abs(sweep) < self._settings.timeout:
            raise UnusableScanError(f"by its time_increment, a sweep takes {sweep:.3g} s")
        return sweep_times(stamp, abs(sweep), self._settings.sweep)

    def _take_in(self, message: Any, start: float, end: float) -> str:
        frame, robot, history = (
            frame_of(message),
            self._odometry.robot_frame,
            self._odometry.history,
        )
        if self._settings.pose is None and frame != robot.lstrip("/"):
            return f"its frame {quote(frame)} is not the odometry's {quote(robot)}; set scan_pose"
        if self._frame not in (None, frame):
            return f"its frame {quote(frame)} is not {quote(self._frame or '')}; keep one scanner"
        count, newest = _SWEEP_POSES if end > start else 1, history.poses[-1][0]
        times = (start + (end - start) * k / (_SWEEP_POSES - 1) for k in range(count))
        poses = [pose for time in times if (pose := history.at(min(time, newest)))]
        if len(poses) < count:
            return "it is older than the odometry that this node has seen"
        self._frame, mount = frame, self._settings.pose or PlanarPose()
        _, order = _SWEEPS.get(self._settings.sweep, (0, 0))
        poses = poses[:: order or 1]
        return self._safety.see(message, poses, start, mount, self._settings.mask, bool(order))

    def _refuse(self, reason: str) -> None:
        if reason:
            self._report(
                Fault.UNUSABLE_SCAN, f"a scan on {self.inbox.topic} is of no use: {reason}"
            )
