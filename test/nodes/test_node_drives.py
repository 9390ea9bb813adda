"""The filter node in front of an omnidirectional base and a car, with the files of `new base`."""

import time

import pytest
import yaml
from base_messages import odometry
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from ros_rig import NEVER
from vehicle_kinds import MIN_RADIUS, new_base


@pytest.mark.parametrize(
    ("drive", "sent"), [("omni", (0.3, -0.2, 1.0)), ("ackermann", (0.3, 0.0, 0.3 / MIN_RADIUS))]
)
def test_a_twist_goes_out_as_the_drive_can_follow_it_and_stops_at_a_wall(rig, drive, sent):
    path = new_base(rig.folder, drive, "map", "disc")
    (written,) = yaml.safe_load((rig.folder / "base/filter.yaml").read_text()).values()
    settings = written["ros__parameters"] | {"state_timeout": NEVER, "command_timeout": NEVER}
    rig.start("safety_filter", certificate=path, **settings)
    states = rig.node.create_publisher(Odometry, "odom", 1)
    nominals = rig.node.create_publisher(Twist, "nominal_command", 1)
    heard, nominal = rig.listen(Twist, "command"), Twist()
    nominal.linear.x, nominal.linear.y, nominal.angular.z = 0.3, -0.2, 1.0

    def drive_at(x):
        nominals.publish(nominal)
        states.publish(odometry(time.time(), x, 5, frame="map"))

    def last():
        return heard and (heard[-1].linear.x, heard[-1].linear.y, heard[-1].angular.z)

    rig.until(lambda: last() == sent, lambda: drive_at(10))
    rig.until(lambda: last()[:2] == (0, 0), lambda: drive_at(15.66))
    assert drive == "omni" or all(abs(m.angular.z) <= m.linear.x / MIN_RADIUS for m in heard)
