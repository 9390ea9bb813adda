"""A simulated laser on the topic `scan`."""

from array import array
from typing import Any

import numpy as np
from sensor_msgs.msg import LaserScan

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.nodes.common.sources.odometry import SIMULATED_ROBOT_FRAME
from uis_cbf_ros.simulation.rooms import Room, Scan
from uis_cbf_ros.simulation.staging import StagedLaser


class LaserTopic:
    def __init__(self, node: Any, certificate: Certificate, room: Room | None) -> None:
        self._laser = StagedLaser(certificate, room)
        self._publisher = node.create_publisher(LaserScan, "scan", 1)

    def publish(self, state: Array, stamp: Any) -> None:
        self._publisher.publish(scan_message(self._laser.scan(state), stamp, SIMULATED_ROBOT_FRAME))


def scan_message(scan: Scan, stamp: Any, frame: str) -> Any:
    message = LaserScan(**scan._asdict() | {"ranges": array("f", scan.ranges.astype(np.float32))})
    message.angle_max = scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1)
    message.header.stamp, message.header.frame_id = stamp, frame
    return message
