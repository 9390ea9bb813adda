"""The topic `odom`: a pose in the header's frame, and a twist in the robot's own."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from uis_cbf_ros.nodes.common.clock import stamp_of
from uis_cbf_ros.nodes.common.host import message_class
from uis_cbf_ros.nodes.common.poses import PoseHistory
from uis_cbf_ros.nodes.common.sources.localisation import Localisation, frame_of, rotation_of
from uis_cbf_ros.nodes.common.sources.map_poses import OdometryPose
from uis_cbf_ros.nodes.common.sources.source import Reading, Source, UnusableStateError
from uis_cbf_ros.reading.poses import PlanarPose, Rotation
from uis_cbf_ros.reading.transforms import Transform

_POSITION, _ANGLES, _VELOCITY = ("x", "y", "z"), ("roll", "pitch", "yaw"), ("vx", "vy", "vz")
_LINEAR, _ANGULAR = (tuple(f"{part}.{axis}" for axis in "xyz") for part in ("linear", "angular"))
ODOMETRY_FIELDS = (*_POSITION, *_ANGLES, *_LINEAR, *_ANGULAR, *_VELOCITY)
SIMULATED_ROBOT_FRAME = "base_link"


class OdometrySource(Source):
    """With a `localisation`, poses and velocities are in its frame, whatever the odometry's is.

    `history` holds the odometry's own poses, in its own frame, if any state needs the orientation.
    """

    topic, message_type = "odom", "nav_msgs/msg/Odometry"

    def __init__(self, fields: Mapping[int, str], frame: str) -> None:
        super().__init__(fields)
        self.frame, self.robot_frame = frame, ""
        self.history = PoseHistory()
        self.localisation: Localisation | None = None
        self._places = [ODOMETRY_FIELDS.index(field) for field in fields.values()]
        self._needs_orientation = any(field in _ANGLES + _VELOCITY for field in fields.values())
        self._odometry_frame: str | None = None

    def index_of(self, field: str) -> int | None:
        return next((index for index, each in self.fields.items() if each == field), None)

    def read(self, message: Any) -> Reading:
        pose, twist, stamp = message.pose.pose, message.twist.twist, stamp_of(message)
        position, linear, angular = pose.position, twist.linear, twist.angular
        x, y, forward = position.x, position.y, (linear.x, linear.y, linear.z)
        self.robot_frame = message.child_frame_id
        frame = self._follow_frame(message)
        localisation = self.localisation if frame != self.frame else None
        roll = pitch = yaw = vx = vy = vz = math.nan
        if self._needs_orientation or localisation:
            rotation = rotation_of(pose)
            (roll, pitch, yaw), (vx, vy, vz) = rotation.angles(), rotation.turn(forward)
            if not math.isfinite(x + y):
                raise UnusableStateError(f"its position is ({x}, {y})")
            self.history.add(stamp or 0.0, planar := PlanarPose(x, y, yaw))
            if localisation:
                place, robot = Transform((x, y, position.z), rotation), self.robot_frame.lstrip("/")
                origin = localisation.origin(OdometryPose(frame, robot, place, self.history))
                (x, y, yaw), (vx, vy) = origin.compose(planar), origin.turn(vx, vy)
        turning = angular.x, angular.y, angular.z
        values = x, y, position.z, roll, pitch, yaw, *forward, *turning, vx, vy, vz
        return Reading(self.indices, [values[place] for place in self._places], stamp)

    def message(self, state: Sequence[float], stamp: Any) -> Any:
        given = {field: state[index] for index, field in self.fields.items()}
        rotation = Rotation.from_angles(*(given.get(field, 0.0) for field in _ANGLES))
        forward = rotation.inverse().turn([given.get(field, 0.0) for field in _VELOCITY])
        given = dict(zip(_LINEAR, forward, strict=True)) | given
        message = message_class(self.message_type)(child_frame_id=SIMULATED_ROBOT_FRAME)
        message.header.stamp, message.header.frame_id = stamp, self.frame
        pose, twist = message.pose.pose, message.twist.twist
        pose.orientation = message_class("geometry_msgs/msg/Quaternion")(**rotation._asdict())
        vectors = (pose.position, _POSITION), (twist.linear, _LINEAR), (twist.angular, _ANGULAR)
        for vector, fields in vectors:
            vector.x, vector.y, vector.z = (given.get(field, 0.0) for field in fields)
        return message

    def _follow_frame(self, message: Any) -> str:
        frame = frame_of(message)
        if frame != self._odometry_frame:
            self._odometry_frame = frame
            self.history.poses.clear()
        return frame
