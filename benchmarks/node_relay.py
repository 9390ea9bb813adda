"""The yardstick of node_benchmark.py: a plain rclpy node that answers each state with a command."""

import contextlib
import sys

import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64MultiArray


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("relay")
    if "--odometry" in sys.argv:
        twists = node.create_publisher(Twist, "command", 10)
        node.create_subscription(
            Odometry, "odom", lambda m: twists.publish(m.twist.twist), qos_profile_sensor_data
        )
    else:
        arrays = node.create_publisher(Float64MultiArray, "command", 10)
        node.create_subscription(
            Float64MultiArray, "state", lambda m: arrays.publish(m), qos_profile_sensor_data
        )
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
