"""The topic `pose`: where the robot was on the map, which places the odometry's frame on it."""

import math
from collections.abc import Sequence
from typing import Any

from uis_cbf_ros.nodes.common.clock import stamp_of
from uis_cbf_ros.nodes.common.faults import Fault, Report
from uis_cbf_ros.nodes.common.host import Host
from uis_cbf_ros.nodes.common.poses import PlanarPose, PoseHistory, Rotation
from uis_cbf_ros.nodes.common.sources.source import UnusableStateError
from uis_cbf_ros.reading.messages import quote

_POSE_TYPE = "geometry_msgs/msg/PoseWithCovarianceStamped"
_QUEUE_DEPTH = 8
_ROUNDING = 1e-6  # metres and radians


class Localisation:
    """`errors` are the sensor errors of x, y and yaw; infinite for one that is no state."""

    def __init__(self, host: Host, frame: str, errors: Sequence[float], report: Report) -> None:
        self._host, self._frame, self._errors, self._report = host, frame, errors, report
        self.inboxes = [host.subscribe(_POSE_TYPE, "pose", _QUEUE_DEPTH, wakes=False)]
        self._topic = self.inboxes[0].topic
        self._waiting: list[tuple[float | None, PlanarPose]] = []
        self._latest: tuple[float | None, PlanarPose] | None = None
        self._origin, self._odometry_frame = PlanarPose(), ""
        self._is_placed = self._is_guess = False
        self._lack = f"no pose has come on {self._topic}"

    def look_for_latched_pose(self) -> None:
        """AMCL latches its pose, and sends the next only after some motion.

        A subscription that gets a latched message does not match other publishers, so it is a
        second one, made when needed.
        """
        if len(self.inboxes) == 1 and any(
            publisher.is_latched for publisher in self._host.publishers(self._topic)
        ):
            latched = self._host.subscribe(_POSE_TYPE, "pose", 1, latched=True, wakes=False)
            self.inboxes.insert(0, latched)

    def receive(self, message: Any) -> None:
        try:
            pose = stamp_of(message), self._planar_pose(message)
        except UnusableStateError as error:
            self._lack = f"the pose on {self._topic} is of no use: {error}"
            self._report(Fault.UNUSABLE_POSE, self._lack)
            return
        if pose != self._latest:  # both subscriptions get a latched publisher's poses
            self._latest, self._waiting = pose, [*self._waiting[-_QUEUE_DEPTH:], pose]
            self._lack = f"the pose on {self._topic} is stamped later than the odometry"

    def origin(self, odometry: PoseHistory, odometry_frame: str) -> PlanarPose:
        """Where the odometry's frame lies on the map, by the latest pose that it has reached."""
        if odometry_frame != self._odometry_frame:
            self._odometry_frame, self._is_placed = odometry_frame, False
        if self._waiting:
            self._apply_waiting(odometry)
        if not self._is_placed:
            raise UnusableStateError(
                f"it is in the frame {quote(odometry_frame)}, not {quote(self._frame)}, "
                f"and {self._lack}"
            )
        if self._is_guess:
            self._report(
                Fault.POSE_BEFORE_ODOMETRY,
                f"the pose on {self._topic} is older than the odometry that this node has seen, "
                "so the motion between them is unknown until the next pose",
            )
        return self._origin

    def _apply_waiting(self, odometry: PoseHistory) -> None:
        (_, oldest), (now, present) = odometry.poses[0], odometry.poses[-1]
        # Where either has no stamp, the pose is taken to be of the present.
        timed = [
            (now if stamp is None or not now else stamp, pose) for stamp, pose in self._waiting
        ]
        if not (due := [index for index, (stamp, _) in enumerate(timed) if stamp <= now]):
            if self._is_placed and len(self._waiting) > _QUEUE_DEPTH:
                self._report(Fault.UNUSABLE_POSE, f"{self._lack}; check that the clocks agree")
            return
        stamp, pose = timed[due[-1]]
        del self._waiting[: due[-1] + 1]
        then = odometry.at(stamp)
        origin = pose.compose((then or oldest).inverse())
        if self._is_placed:
            self._check_jump(self._origin.compose(present), origin.compose(present))
        if self._is_guess and then is not None:
            self._report(Fault.POSE_RENEWED, "a new pose has come, so the filter started afresh")
        self._origin, self._is_placed, self._is_guess = origin, True, then is None
        self._lack = f"no pose has come on {self._topic} since its frame changed"

    def _check_jump(self, before: PlanarPose, after: PlanarPose) -> None:
        """Two estimates within the error of the truth can be twice the error apart, no more."""
        jumps = list(zip(before._fields, before.change_to(after), self._errors, strict=True))
        for fault, times in ((Fault.POSE_JUMP, 2), (Fault.SMALL_POSE_JUMP, 1)):
            for name, jump, error in jumps:
                if abs(jump) > times * error + _ROUNDING:
                    text = f"the pose jumped by {abs(jump):.3g} in {name}"
                    self._report(fault, f"{text}, beyond its sensor_error of {error:g}")
                    return

    def _planar_pose(self, message: Any) -> PlanarPose:
        if (frame := frame_of(message)) != self._frame:
            ours = f"the parameter frame is {quote(self._frame)}"
            raise UnusableStateError(f"it is in the frame {quote(frame)}, but {ours}")
        position = message.pose.pose.position
        if not math.isfinite(position.x + position.y):
            raise UnusableStateError(f"its position is ({position.x}, {position.y})")
        return PlanarPose(position.x, position.y, rotation_of(message.pose.pose).angles()[2])


def frame_of(message: Any) -> str:
    return str(message.header.frame_id.lstrip("/"))


def rotation_of(pose: Any) -> Rotation:
    q = pose.orientation
    try:
        return Rotation.from_quaternion(q.x, q.y, q.z, q.w)
    except ValueError as error:
        raise UnusableStateError(str(error)) from None
