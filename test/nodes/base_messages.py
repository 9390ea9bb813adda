"""The messages of a mobile base."""

import math

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from uis_cbf_ros.nodes.common.clock import to_stamp


def odometry(stamp, x=0, y=0, yaw=0, speed=0, frame="odom"):
    message = _placed(Odometry(child_frame_id="base_footprint"), stamp, x, y, yaw, frame)
    message.twist.twist.linear.x = float(speed)
    return message


def map_pose(stamp, x=0, y=0, yaw=0, frame="map"):
    return _placed(PoseWithCovarianceStamped(), stamp, x, y, yaw, frame)


def _placed(message, stamp, x, y, yaw, frame):
    message.header.stamp, message.header.frame_id = to_stamp(stamp), frame
    pose = message.pose.pose
    pose.position.x, pose.position.y = float(x), float(y)
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message
