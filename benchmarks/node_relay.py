"""The yardstick of node_benchmark.py: a plain rclpy node that answers each state with a command."""

import contextlib

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64MultiArray


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("relay")
    publisher = node.create_publisher(Float64MultiArray, "command", 10)
    node.create_subscription(
        Float64MultiArray,
        "state",
        lambda message: publisher.publish(message),
        qos_profile_sensor_data,
    )
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
