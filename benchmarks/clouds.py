"""What a depth camera's cloud costs the filter node: taking it from ROS 2, and reading it."""

import contextlib
import math
import os
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import rclpy
from sensor_msgs.msg import PointCloud2, PointField
from tables import print_header, print_row

from uis_cbf_ros import Certificate, SafetyFilter
from uis_cbf_ros.nodes.common.ros_host import RosHost
from uis_cbf_ros.nodes.demo.processes import private_domain
from uis_cbf_ros.nodes.filter.cloud_bytes import keep_freed_memory, read_cloud

FRAMES, HEIGHT = 60, 0.5
MOUNT = np.array([[0, 0, 1, 0.15], [-1, 0, 0, 0], [0, -1, 0, HEIGHT], [0, 0, 0, 1]])  # optical
CLOUDS = (640, 480, 16), (640, 480, 32), (1280, 720, 16), (1920, 1080, 16)  # and bytes a point


def depth_cloud(columns: int, rows: int, point_step: int, random: np.random.Generator) -> Any:
    """A corridor with a floor, an end wall and a table's top. A tenth of the points are NaN."""
    across, down = np.meshgrid(np.linspace(-0.9, 0.9, columns), np.linspace(-0.55, 0.55, rows))
    depth = np.minimum(np.minimum(0.9 / abs(across), 2.8), HEIGHT / down.clip(1e-9))
    on_table = 0.2 / down.clip(1e-9)
    depth = np.where((on_table > 0.8) & (on_table < np.minimum(depth, 1.6)), on_table, depth)
    depth *= np.where(
        random.random(depth.shape) < 0.1, math.nan, random.normal(1, 0.005, depth.shape)
    )
    data = np.zeros((rows, columns, point_step // 4), np.float32)
    data[..., :3] = np.stack([across * depth, down * depth, depth], -1)
    fields = [PointField(name=n, offset=4 * k, datatype=7, count=1) for k, n in enumerate("xyz")]
    cloud = PointCloud2(height=rows, width=columns, fields=fields, point_step=point_step)
    cloud.row_step = columns * point_step
    cloud.data.frombytes(data.tobytes())
    return cloud


@contextlib.contextmanager
def private_node() -> Iterator[Any]:
    with private_domain() as variables, tempfile.TemporaryDirectory() as logs:
        os.environ.update(variables, ROS_LOG_DIR=logs)
        rclpy.init(args=[])
        try:
            yield rclpy.create_node("clouds")
        finally:
            rclpy.try_shutdown()


def print_cloud_times(certificate: Certificate) -> None:
    """In the CPU time of the thread that also answers the states."""
    print_header("Cloud", "Bytes a point", "Taking it", "Reading it", "Both, median", "Both, worst")
    random = np.random.default_rng(0)
    keep_freed_memory()
    with private_node() as node:
        publisher = node.create_publisher(PointCloud2, "points", 1)
        inbox: Any = RosHost(node).subscribe("sensor_msgs/msg/PointCloud2", "points", 1, raw=True)
        for columns, rows, point_step in CLOUDS:
            camera = SafetyFilter(certificate).add_source("camera", "cloud")
            clouds, seconds = [depth_cloud(columns, rows, point_step, random) for _ in range(3)], []
            for frame in range(FRAMES):
                publisher.publish(clouds[frame % len(clouds)])
                inbox.wait(5)
                began = time.thread_time()
                (content,) = inbox.take()
                taken = time.thread_time()
                complaint = camera.see(read_cloud(content), [0, 0, 0], frame / 30, MOUNT)
                seconds.append((taken - began, time.thread_time() - taken))
            both = np.sum(seconds, axis=1)
            figures = *np.median(seconds, axis=0), np.median(both), both.max()
            name = f"{columns * rows:,} points{', refused' * bool(complaint)}"
            print_row(name, point_step, *(f"{1e3 * each:.1f} ms" for each in figures))
