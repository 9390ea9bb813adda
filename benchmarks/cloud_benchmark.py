"""Whether a depth camera's clouds hold up the real node's commands."""

import contextlib
import multiprocessing
import subprocess
import time
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from bases import GOOD
from certificates import parser_for
from clouds import MOUNT, depth_cloud, private_node
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2
from tables import percent, print_header, print_row

from uis_cbf_ros import Certificate
from uis_cbf_ros.nodes.common.clock import to_stamp
from uis_cbf_ros.nodes.common.ros_host import RosHost
from uis_cbf_ros.nodes.demo.processes import node_command, running
from uis_cbf_ros.simulation.hostile import start_state

SECONDS, STATE_RATE, CLOUD_RATE = 15, 37, 15  # the two rates meet in every phase
CAMERAS = (64, 48, 16), (640, 480, 16), (640, 480, 32), (1920, 1080, 16)  # and bytes a point
PARAMETERS = {
    "state_sources": ["odom/x", "odom/y", "odom/yaw", "odom/linear.x", "odom/angular.z"],
    "command_type": "twist",
    "command_fields": ["linear.x", "angular.z"],
    "cloud_topics": ["points"],
    "frame": "odom",
}


def camera(columns: int, rows: int, point_step: int) -> None:
    """In a process of its own. Its points are in the robot's frame, which needs no tf."""
    rclpy.init(args=[])
    publisher = rclpy.create_node("camera").create_publisher(PointCloud2, "points", 3)
    cloud = depth_cloud(columns, rows, point_step, np.random.default_rng(0))
    points = np.frombuffer(cloud.data, np.float32).reshape(-1, point_step // 4)[:, :3]
    points[:] = points @ MOUNT[:3, :3].T + MOUNT[:3, 3]
    cloud.header.frame_id = "base_link"
    while True:
        cloud.header.stamp = to_stamp(began := time.time())
        publisher.publish(cloud)
        time.sleep(max(began + 1 / CLOUD_RATE - time.time(), 0))


def stand(node: Any, place: list[float]) -> tuple[list[float], list[bool]]:
    """Send a resting robot's odometry. Returns the round trips, and each report's `guaranteed`."""
    host, odometry = RosHost(node), Odometry(child_frame_id="base_link")
    odometry.header.frame_id, position = "odom", odometry.pose.pose.position
    position.x, position.y = place
    states = node.create_publisher(Odometry, "odom", 10)
    answers = host.subscribe("std_msgs/msg/Float64", "safety_filter/barrier", 10)
    reports = host.subscribe("diagnostic_msgs/msg/DiagnosticArray", "/diagnostics", 1000)

    def round_trip() -> float:
        answers.take()
        odometry.header.stamp = to_stamp(sent := time.time())
        states.publish(odometry)
        answers.wait(1.0)
        seconds = time.time() - sent
        time.sleep(max(1 / STATE_RATE - seconds, 0))
        return seconds

    if all(round_trip() >= 1 for _ in range(90)):
        raise SystemExit("the node does not answer")
    for _ in range(4 * STATE_RATE):  # until it has found the camera
        round_trip()
    reports.take()
    seconds = [round_trip() for _ in range(SECONDS * STATE_RATE)]
    values = [value for report in reports.take() for value in report.status[0].values]
    return seconds, [value.value == "true" for value in values if value.key == "guaranteed"]


def run(file: Path, size: tuple[int, int, int]) -> tuple[list[float], list[bool]]:
    command = node_command("safety_filter", {"certificate": file, **PARAMETERS}, [])
    with private_node() as node, contextlib.ExitStack() as stack:
        stack.enter_context(running(command, {}, stderr=subprocess.DEVNULL))
        (sender := multiprocessing.get_context("spawn").Process(target=camera, args=size)).start()
        stack.callback(sender.kill)
        return stand(node, start_state(Certificate.load(file))[:2].tolist())


def main() -> None:
    file = GOOD.certificate_file(parser_for(__doc__).parse_args().folder, scan=False)
    print_header("Points", "Bytes a point", "Median round trip", "Longest", "Guaranteed")
    for columns, rows, point_step in CAMERAS:
        seconds, guaranteed = run(file, (columns, rows, point_step))
        times = (f"{1e3 * each:.1f} ms" for each in (np.median(seconds), max(seconds)))
        print_row(f"{columns * rows:,}", point_step, *times, percent(np.mean(guaranteed), 0))


if __name__ == "__main__":
    main()
