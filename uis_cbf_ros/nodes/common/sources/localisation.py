"""Places the odometry's frame on the map, and says how far that can be trusted."""

from collections.abc import Sequence
from typing import Any

from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.nodes.common.clock import Instant
from uis_cbf_ros.nodes.common.faults import Effect, Fault, FaultKind, Report
from uis_cbf_ros.nodes.common.host import Host
from uis_cbf_ros.nodes.common.sources.drift import Travel, TripMeter
from uis_cbf_ros.nodes.common.sources.map_poses import Fix, OdometryPose, PoseTopic, TfPoses
from uis_cbf_ros.nodes.common.sources.odometry_jumps import OdometryJumps
from uis_cbf_ros.nodes.common.sources.source import UnusableStateError
from uis_cbf_ros.reading.messages import quote
from uis_cbf_ros.reading.poses import PlanarPose, Rotation
from uis_cbf_ros.reading.transforms import Transforms

_ROUNDING = 1e-6  # metres and radians
# By default, AMCL sends a pose every 0.25 m or 0.2 rad and slam_toolbox every 0.5 m. Both send tf
# with every scan, at rest too.
_USUAL_TRAVEL = Travel(way=0.75, turn=1.5)
_USUAL_SILENCE, _USUAL_SILENCE_ON_TF = 1.0, 2.0  # seconds
_LONGEST_WAY = 2.0  # metres without a pose, after which the robot stops


class LocaliserFault(FaultKind):
    LOST = Effect("check that the localiser runs, and gets its scans", voids_guarantee=True)
    OVERDUE = Effect("check that the localiser runs, and gets its scans")


class Localisation:
    """`errors` are the sensor errors of x, y and yaw; infinite for one that is no state.

    The topic `pose` wins over tf. `drift` is what the odometry can have added to the errors of
    position and heading since the last pose. Only a `base` states how much that is.
    """

    def __init__(
        self,
        host: Host,
        transforms: Transforms,
        frame: str,
        errors: Sequence[float],
        problem: Problem,
        report: Report,
    ) -> None:
        self._frame, self._errors, self._base, self._report = frame, errors, problem.base, report
        self._jumps = OdometryJumps(problem, errors) if problem.base else None
        self._topic, self._tf = PoseTopic(host, frame, report), TfPoses(transforms, frame, report)
        self.inboxes = self._topic.inboxes
        self.drift = 0.0, 0.0
        self._fix: Fix | None = None
        self._source: PoseTopic | TfPoses = self._topic
        self._trip, self._odometry_frame, self._reached = TripMeter(), "", 0.0
        self._is_guess = self._has_heard_tf = self._has_jumped = False
        self._now = self._heard = host.now()

    def look_for_latched_pose(self) -> None:
        self._topic.look_for_latched_pose()

    def receive(self, now: Instant) -> None:
        self._now = now
        self._topic.receive(now, self._reached)

    def forget(self) -> None:
        """After time has jumped back, as in a simulation's reset, the robot may be anywhere."""
        self._topic.forget()
        self._tf.forget()
        self._is_guess, self._reached = self._fix is not None, 0.0
        self.forget_jumps()

    def forget_jumps(self) -> None:
        """The localiser is believed again, even if it has followed one."""
        if self._jumps:
            self._jumps.forget()

    def origin(self, odometry: OdometryPose) -> PlanarPose:
        """Where the odometry's frame lies on the map, by the latest pose that it has reached."""
        if odometry.frame != self._odometry_frame:
            self._odometry_frame, self._fix, self._is_guess = odometry.frame, None, False
            self._tf.forget()
            self.forget_jumps()
        self._reached, present = odometry.history.poses[-1]
        self._trip.move(self._reached, present)
        self._watch_odometry(odometry)
        self._take_new_fix(odometry)
        if self._fix and self._is_misled(self._fix):
            raise UnusableStateError(
                "its pose has jumped, and the localiser's with it;"
                " give the localiser the true pose, or reset if it has that"
            )
        if self._fix is None and self._has_jumped:
            raise UnusableStateError(
                "its pose has jumped, so the robot's place on the map is lost until the next pose"
            )
        if self._fix is None:
            raise UnusableStateError(
                f"it is in the frame {quote(odometry.frame)}, not {quote(self._frame)}, "
                f"and {self._topic.lack}, and {self._tf.lack}"
            )
        if self._is_guess:
            self._report(
                Fault.POSE_BEFORE_ODOMETRY,
                f"the pose on {self._source.name} is older than the odometry that this node has "
                "seen without a break, so the motion between them is unknown until the next pose",
            )
        if self._jumps:
            self._jumps.note_origin(self._fix.origin)
        self._watch_travel(self._fix)
        return self._fix.origin

    def _watch_odometry(self, odometry: OdometryPose) -> None:
        """A pose from before a break in the odometry does not place what comes after."""
        poses, fix = odometry.history.poses, self._fix
        found = self._jumps and self._jumps.check(*poses[-1])
        if not found or (fix and self._is_exact(fix)):
            return
        while len(poses) > 1 and poses[0][0] < found.stamp:
            poses.popleft()
        if fix and fix.stamp < found.stamp:
            self._fix, self._is_guess = None if found.is_jump else fix, True
            self._has_jumped = found.is_jump

    def _is_misled(self, fix: Fix) -> bool:
        return bool(self._jumps and self._jumps.has_misled(fix.origin) and not self._is_exact(fix))

    def _is_exact(self, fix: Fix) -> bool:
        return bool(fix.is_static and self._base and not any(self._base.drift))

    def _take_new_fix(self, odometry: OdometryPose) -> None:
        on_topic = self._topic.new_fix(odometry, self._now)
        on_tf = self._tf.new_fix(odometry, self._now)
        if on_tf and not on_tf.is_static:
            self._has_heard_tf = True
        if on_topic and not self._is_left_over(on_topic, odometry):
            self._apply(on_topic, self._topic, odometry)
        elif on_tf and self._may_follow(on_tf, odometry):
            self._apply(on_tf, self._tf, odometry)

    def _is_left_over(self, fix: Fix, odometry: OdometryPose) -> bool:
        """AMCL's latched pose may be hours old, while its tf is of the present."""
        is_on_tf = self._source is self._tf and self._fix is not None and self._has_heard_tf
        return is_on_tf and odometry.history.at(fix.stamp) is None

    def _may_follow(self, fix: Fix, odometry: OdometryPose) -> bool:
        """tf stands in for a topic that has fallen silent only if it tells the same story."""
        if self._fix is None or self._source is self._tf:
            return True
        if fix.is_static:
            return False
        return self._is_guess or (self._has_gone_far() and not self._jump(fix, odometry, 2, True))

    def _apply(self, fix: Fix, source: PoseTopic | TfPoses, odometry: OdometryPose) -> None:
        then = odometry.history.at(fix.stamp)
        if jump := self._jump(fix, odometry, 2, with_drift=True):
            self._report(Fault.POSE_JUMP, jump)
        elif (self._is_guess and then) or self._jump(fix, odometry, 2):
            self._report(Fault.POSE_RENEWED, "a new pose has come, so the filter started afresh")
        elif jump := self._jump(fix, odometry, 1, with_drift=True):
            self._report(Fault.SMALL_POSE_JUMP, jump)
        if self._fix is None or fix.stamp != self._fix.stamp:
            self._heard = self._now
        self._fix, self._source, self._is_guess = fix, source, then is None
        self._trip.restart(fix.stamp)
        self._has_jumped = False

    def _jump(self, fix: Fix, odometry: OdometryPose, times: int, with_drift: bool = False) -> str:
        """Two estimates within the error of the truth can be twice the error apart, no more."""
        if self._fix is None:
            return ""
        present = odometry.history.poses[-1][1]
        jumps = self._fix.origin.compose(present).change_to(fix.origin.compose(present))
        position, heading = self.drift if with_drift else (0.0, 0.0)
        drifts = position, position, heading
        for name, jump, error, drift in zip(
            present._fields, jumps, self._errors, drifts, strict=True
        ):
            if abs(jump) > times * error + drift + _ROUNDING:
                text = f"the pose jumped by {abs(jump):.3g} in {name}"
                return f"{text}, beyond its sensor_error of {error:g}"
        return ""

    def _has_gone_far(self) -> bool:
        travel = self._trip.travel
        return travel.way > _USUAL_TRAVEL.way or travel.turn > _USUAL_TRAVEL.turn

    def _watch_travel(self, fix: Fix) -> None:
        if self._is_exact(fix):
            self.drift = 0.0, 0.0
            return
        travel, silence = self._trip.travel, self._now.plant_time_since(self._heard)
        if self._base:
            self.drift = travel.drift(*self._base.drift, heading_error=self._errors[2])
        is_far = self._has_gone_far() and silence > _USUAL_SILENCE
        if not (is_far or (self._has_heard_tf and silence > _USUAL_SILENCE_ON_TF)):
            return
        text = self._describe_silence(fix, travel, silence)
        if travel.way > _LONGEST_WAY:
            raise UnusableStateError(f"{text}, so the robot's place on the map is lost")
        if self._base:
            text += f"; the filter allows for a drift of {self.drift[0]:.2f} m"
        is_bounded = self._base or not is_far
        self._report(LocaliserFault.OVERDUE if is_bounded else LocaliserFault.LOST, text)

    def _describe_silence(self, fix: Fix, travel: Travel, silence: float) -> str:
        moved = f"{travel.way:.1f} m and {travel.turn:.1f} rad"
        if fix.is_static:
            return (
                f"the pose on tf is static, and no localiser has corrected {moved} of odometry "
                "(if that is exact, state a drift of 0)"
            )
        return f"the localiser has sent no pose on {self._source.name} for {silence:.0f} s, {moved}"


def frame_of(message: Any) -> str:
    return str(message.header.frame_id.lstrip("/"))


def rotation_of(pose: Any) -> Rotation:
    q = pose.orientation
    try:
        return Rotation.from_quaternion(q.x, q.y, q.z, q.w)
    except ValueError as error:
        raise UnusableStateError(str(error)) from None
