"""Real messages on `/tf` and `/tf_static`, for tests of the nodes."""

import pytest
import tf_package
from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from scipy.spatial.transform import Rotation


def transform(parent, child, at=(0, 0, 0), rpy=(0, 0, 0), stamp=0.0):
    message = TransformStamped(child_frame_id=child)
    header, place, turn = message.header, message.transform.translation, message.transform.rotation
    header.frame_id = parent
    header.stamp.sec, header.stamp.nanosec = divmod(round(stamp * 1e9), 10**9)
    place.x, place.y, place.z = map(float, at)
    turn.x, turn.y, turn.z, turn.w = Rotation.from_euler("xyz", rpy).as_quat().tolist()
    return message


class Broadcaster:
    """As tf2's two broadcasters. The nodes that the test starts from now on have tf2_msgs."""

    def __init__(self, node, monkeypatch, namespace=""):
        if (variables := tf_package.load()) is None:
            pytest.skip("needs tf2_msgs: source ROS 2, or run `python test/tf_package.py`")
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        from tf2_msgs.msg import TFMessage

        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._type, self._fixed = TFMessage, {}
        self._static = node.create_publisher(TFMessage, f"{namespace}/tf_static", latched)
        self._moving = node.create_publisher(TFMessage, f"{namespace}/tf", 100)

    def send(self, *transforms):
        self._moving.publish(self._type(transforms=list(transforms)))

    def send_static(self, *transforms):
        self._fixed |= {each.child_frame_id: each for each in transforms}
        self._static.publish(self._type(transforms=list(self._fixed.values())))
