"""What a localiser says, on the topic `pose` or on tf: where the odometry lies on the map."""

import math
from collections import deque
from typing import Any, NamedTuple

from uis_cbf_ros.nodes.common.clock import Instant, stamp_of
from uis_cbf_ros.nodes.common.faults import Fault, Report
from uis_cbf_ros.nodes.common.host import Host
from uis_cbf_ros.nodes.common.poses import PoseHistory
from uis_cbf_ros.reading.messages import quote
from uis_cbf_ros.reading.poses import PlanarPose, Rotation
from uis_cbf_ros.reading.transforms import Link, NoTransformError, Transform, Transforms

_POSE_TYPE = "geometry_msgs/msg/PoseWithCovarianceStamped"
_QUEUE_DEPTH = 8
_MOST_WAITING = 256  # poses: a quarter of a second even from motion capture at 1 kHz
# Seconds by which a stamp may be ahead. A simulator's /clock may tick only ten times a second.
_CLOCK_ERROR, _SIMULATED_CLOCK_ERROR = 0.02, 0.1


class OdometryPose(NamedTuple):
    """Its newest message, and its earlier poses."""

    frame: str
    robot_frame: str
    pose: Transform
    history: PoseHistory


class Fix(NamedTuple):
    """The origin of the odometry's frame on the map, as of a stamp of the odometry's."""

    origin: PlanarPose
    stamp: float
    is_static: bool = False


class _RobotPoses:
    """Poses of the robot on the map. Each waits until the odometry has reached its stamp."""

    def __init__(self, name: str, lack: str, report: Report) -> None:
        self.name, self.lack, self._report = name, lack, report
        self._waiting: list[tuple[float | None, PlanarPose]] = []

    def forget(self) -> None:
        self._waiting.clear()

    def _refuse(self, reason: str) -> None:
        self.lack = f"the pose on {self.name} is of no use: {reason}"
        self._report(Fault.UNUSABLE_POSE, self.lack)

    def _add(self, stamp: float | None, pose: PlanarPose, now: Instant, reached: float) -> None:
        """A pose from the future would wait, and then pass for one of that later moment."""
        ahead = (stamp or 0.0) - max(now.ros, reached)
        if ahead > (_SIMULATED_CLOCK_ERROR if now.simulated else _CLOCK_ERROR):
            self._refuse(f"it is stamped {ahead:.2g} s ahead; check that the clocks agree")
        else:
            self._waiting = [*self._waiting[-_MOST_WAITING:], (stamp, pose)]
            self.lack = f"the pose on {self.name} is stamped later than the odometry"

    def _newest_due(self, history: PoseHistory) -> Fix | None:
        (_, oldest), (now, _) = history.poses[0], history.poses[-1]
        for index in reversed(range(len(self._waiting))):
            stamp, pose = self._waiting[index]
            # Where either has no stamp, the pose is taken to be of the present.
            if (stamp := now if stamp is None or not now else stamp) <= now:
                del self._waiting[: index + 1]
                self.lack = f"no pose has come on {self.name} since its frame changed"
                return Fix(pose.compose((history.at(stamp) or oldest).inverse()), stamp)
        return None


class PoseTopic(_RobotPoses):
    def __init__(self, host: Host, frame: str, report: Report) -> None:
        self.inboxes = [host.subscribe(_POSE_TYPE, "pose", _QUEUE_DEPTH, wakes=False)]
        topic = self.inboxes[0].topic
        super().__init__(topic, f"no pose has come on {topic}", report)
        self._host, self._frame = host, frame
        self._latest: tuple[float | None, PlanarPose] | None = None
        self._arrivals = deque[tuple[float | None, PlanarPose, Instant]](maxlen=_MOST_WAITING)

    def forget(self) -> None:
        super().forget()
        self._arrivals.clear()

    def look_for_latched_pose(self) -> None:
        """AMCL latches its pose, and sends the next only after some motion.

        A subscription that gets a latched message does not match other publishers, so it is a
        second one, made when needed.
        """
        if len(self.inboxes) == 1 and any(
            publisher.is_latched for publisher in self._host.publishers(self.name)
        ):
            latched = self._host.subscribe(_POSE_TYPE, "pose", 1, latched=True, wakes=False)
            self.inboxes.insert(0, latched)

    def receive(self, now: Instant, reached: float) -> None:
        """`reached` is the odometry's newest stamp.

        A stamp is judged after the odometry that came with it, as /clock may lag or not have begun.
        """
        if now.ros or reached:
            self._admit_arrivals(now, reached)
        for inbox in self.inboxes:
            for message in inbox.take():
                try:
                    pose = stamp_of(message), self._planar_pose(message)
                except ValueError as error:
                    self._refuse(str(error))
                    continue
                if pose != self._latest:  # both subscriptions get a latched publisher's poses
                    self._latest = pose
                    self._arrivals.append((*pose, now))

    def new_fix(self, odometry: OdometryPose, now: Instant) -> Fix | None:
        self._admit_arrivals(now, odometry.history.poses[-1][0])
        return self._newest_due(odometry.history)

    def _admit_arrivals(self, now: Instant, reached: float) -> None:
        while self._arrivals:
            stamp, pose, arrived = self._arrivals.popleft()
            self._add(stamp, pose, arrived if arrived.ros else now, reached)

    def _planar_pose(self, message: Any) -> PlanarPose:
        if (frame := message.header.frame_id.lstrip("/")) != self._frame:
            ours = f"the parameter frame is {quote(self._frame)}"
            raise ValueError(f"it is in the frame {quote(frame)}, but {ours}")
        position, q = message.pose.pose.position, message.pose.pose.orientation
        if not math.isfinite(position.x + position.y):
            raise ValueError(f"its position is ({position.x}, {position.y})")
        yaw = Rotation.from_quaternion(q.x, q.y, q.z, q.w).angles()[2]
        return PlanarPose(position.x, position.y, yaw)


class TfPoses(_RobotPoses):
    """Most localisers send the transform from the map to the odometry's frame (REP 105).

    They date it ahead, to say for how long it holds, so the newest one is used as it comes.
    Others, and motion capture, place the robot itself.
    """

    def __init__(self, transforms: Transforms, frame: str, report: Report) -> None:
        super().__init__("tf", "", report)
        self._transforms, self._frame = transforms, frame
        self._seen: list[object] = []

    def forget(self) -> None:
        super().forget()
        self._seen = []

    def new_fix(self, odometry: OdometryPose, now: Instant) -> Fix | None:
        reached, present = odometry.history.poses[-1]
        try:
            frame, links = self._links_to(odometry)
            if (newest := [link.newest for link in links]) != self._seen:
                stamp = min((link.stamp for link in links), default=math.inf)
                if frame == odometry.frame:
                    self._seen = list(newest)
                    robot = self._transforms.lookup(self._frame, frame).compose(odometry.pose)
                    origin = robot.planar().compose(present.inverse())
                    return Fix(origin, min(stamp or reached, reached), stamp == math.inf)
                robot = self._transforms.lookup(self._frame, frame, stamp)
                self._seen = list(newest)
                self._add(stamp, robot.planar(), now, reached)
        except NoTransformError as error:
            self.lack = str(error)
        return self._newest_due(odometry.history)

    def _links_to(self, odometry: OdometryPose) -> tuple[str, list[Link]]:
        """The odometry's frame, unless tf reaches it only through the robot's, or not at all."""
        robot = odometry.robot_frame
        try:
            links = self._transforms.path(self._frame, odometry.frame)
        except NoTransformError as error:
            try:
                links = self._transforms.path(self._frame, robot)
            except NoTransformError:
                raise error from None
        else:
            if not any(robot in (link.child, link.parent) for link in links):
                return odometry.frame, links
            links = self._transforms.path(self._frame, robot)
        if all(link.is_static for link in links):
            raise NoTransformError(f"on tf, {quote(robot)} is fixed in {quote(self._frame)}")
        return robot, links
