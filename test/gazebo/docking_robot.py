"""Gazebo's base as a nav2 robot, on real topics: two lasers, tf, a localiser and a dock.

The map shows neither the dock nor the box behind the robot's start.
"""

import math
from array import array
from collections import deque
from typing import NamedTuple

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_srvs.srv import SetBool
from tf_frames import transform

from uis_cbf_ros.nodes.common.clock import stamp_of, to_stamp
from uis_cbf_ros.nodes.demo.base import TIMING
from uis_cbf_ros.reading.examples import data_directory
from uis_cbf_ros.simulation.drives import Odometry as DriftingOdometry
from uis_cbf_ros.simulation.gazebo import room
from uis_cbf_ros.simulation.gazebo.base import FaultyDrives
from uis_cbf_ros.simulation.rooms import Laser, Room

NAMESPACE = "/robot1"
START = -2.6, 0.0, math.pi
# Rows of (low, high) in x and y.
DOCK, BOX = np.array([[-3.9, -3.7], [-0.2, 0.2]]), np.array([[-1.7, -1.4], [0.1, 0.5]])
# On opposite corners, each facing outward: x, y, yaw, and whether it is upside down.
LASERS = {"front": (0.14, 0.14, math.pi / 4, False), "rear": (-0.14, -0.14, -0.75 * math.pi, True)}
TRANSFORM_TOLERANCE, UPDATE_DISTANCE = 1.0, 0.25  # AMCL's, in nav2's parameter file


def write_world(path):
    models = "".join(
        f"<model name='{name}'><static>true</static><pose>{x} {y} 0.25 0 0 0</pose>"
        "<link name='body'><collision name='body'>"
        f"<geometry><box><size>{depth} {width} 0.5</size></box></geometry>"
        "</collision></link></model>"
        for name, box in (("dock", DOCK), ("box", BOX))
        for (x, y), (depth, width) in [(box.mean(1), np.ptp(box, axis=1))]
    )
    text = (data_directory("gazebo") / "harmonic" / "base.world").read_text()
    path.write_text(text.replace("</world>", f"{models}</world>"))
    return path


class Stretch(NamedTuple):
    """A part of the run, by Gazebo's own poses."""

    states: np.ndarray
    commands: np.ndarray

    def gaps(self, box):
        places = self.states[:, :2]
        return np.linalg.norm(places - places.clip(*box.T), axis=1) - room.base_radius()


class DockingRobot:
    """In lockstep: each command acts after the whole stated delay."""

    def __init__(self, rig, tf, world, problem):
        self._rig, self._tf, self._world, node = rig, tf, world, rig.node
        self._room = Room.of_boxes([*room.walls(), DOCK, BOX])
        self._odometry, self._random = DriftingOdometry(problem, True), np.random.default_rng(0)
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._odom = node.create_publisher(Odometry, f"{NAMESPACE}/odom", 1)
        self._nominal = node.create_publisher(Twist, f"{NAMESPACE}/cmd_vel", 1)
        self._scans = {
            name: node.create_publisher(LaserScan, f"{NAMESPACE}/{name}/scan", 1) for name in LASERS
        }
        self._commands = rig.listen(TwistStamped, f"{NAMESPACE}/cmd_vel_safe")
        self._reports = rig.listen(DiagnosticArray, "/diagnostics")
        self._enable = node.create_client(SetBool, f"{NAMESPACE}/safety_filter/enable")
        self._in_flight = deque([(0.0, 0.0)] * round(TIMING.delay / TIMING.period))
        self._time, self._last_update = 1.0, None
        tf.send_static(transform("base_footprint", "base_link", (0, 0, 0.06)))
        for name, (x, y, yaw, is_upside_down) in LASERS.items():
            rpy = math.pi * is_upside_down, 0, yaw
            tf.send_static(transform("base_link", name, (x, y, 0.14), rpy))

    def connect(self):
        publishers = self._clock, self._odom, self._nominal, *self._scans.values()
        self._rig.until(lambda: all(each.get_subscription_count() for each in publishers))
        self.await_report("true", self._stand)

    def drive(self, speed, turn, seconds):
        nominal, rows = Twist(), []
        nominal.linear.x, nominal.angular.z = speed, turn
        for _ in range(round(seconds / TIMING.period)):
            self._in_flight.append(command := self._exchange(nominal))
            state = FaultyDrives(self._world).advance(self._in_flight.popleft(), TIMING.period)
            self._time += TIMING.period
            rows.append((state, command))
        return Stretch(*map(np.array, zip(*rows, strict=True)))

    def set_enabled(self, is_enabled):
        self._rig.until(self._enable.service_is_ready)
        answer = self._enable.call_async(SetBool.Request(data=is_enabled))
        self._rig.until(answer.done)
        assert answer.result().success

    def await_report(self, guaranteed, repeating=None):
        """Faults stay on show for a while by the wall clock. Gives the report's message."""

        def found():
            for status in (report.status[0] for report in self._reports):
                if {pair.key: pair.value for pair in status.values}["guaranteed"] == guaranteed:
                    return status.message
            return None

        self._reports.clear()
        return self._rig.until(found, repeating)

    def _stand(self):
        """Until the node has found all topics, it may not answer."""
        self._send_state()
        self._time += TIMING.period

    def _exchange(self, nominal):
        self._commands.clear()
        self._nominal.publish(nominal)
        self._send_state()
        answers = self._rig.until(
            lambda: [each.twist for each in self._commands if stamp_of(each) > self._time - 1e-6]
        )
        return answers[-1].linear.x, answers[-1].angular.z

    def _send_state(self):
        true, stamp = self._world.state, to_stamp(self._time)
        measured = self._odometry.measure(true)
        # The odometry's frame begins where the robot did.
        odometry = np.linalg.solve(_matrix(*START), _matrix(*measured[:3]))
        self._clock.publish(Clock(clock=stamp))
        self._localise(_matrix(*true[:3]), odometry)
        for name, publisher in self._scans.items():
            publisher.publish(self._scan(name, true, stamp))
        self._odom.publish(_odometry_message(odometry, measured[3:], stamp))

    def _localise(self, true, odometry):
        """As AMCL: it corrects after some way, and repeats its transform, dated ahead."""
        place = odometry[:2, 2]
        if self._last_update is None or math.dist(place, self._last_update) > UPDATE_DISTANCE:
            error = _matrix(*self._random.uniform(-0.01, 0.01, 3))
            self._last_update, self._origin = place, true @ error @ np.linalg.inv(odometry)
        self._tf.send(_transform("map", "odom", self._origin, self._time + TRANSFORM_TOLERANCE))
        self._tf.send(_transform("odom", "base_footprint", odometry, self._time))

    def _scan(self, name, true, stamp):
        *mount, is_upside_down = LASERS[name]
        laser = Laser(540, (-1.5 if is_upside_down else 1.5) * math.pi, tuple(mount), range_max=5.0)
        errors = self._random.uniform(-0.019, 0.019, laser.beams)
        scan = laser.scan(self._room, true[:3], errors, self._random)
        # In its own frame, an upside-down laser too sweeps counterclockwise.
        message = LaserScan(
            angle_min=-abs(scan.angle_min),
            angle_max=-abs(scan.angle_min) + abs(scan.angle_increment) * (laser.beams - 1),
            angle_increment=abs(scan.angle_increment),
            range_min=scan.range_min,
            range_max=scan.range_max,
            ranges=array("f", scan.ranges),
        )
        message.header.stamp, message.header.frame_id = stamp, name
        return message


def _matrix(x, y, yaw):
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([[cos, -sin, x], [sin, cos, y], [0, 0, 1]])


def _transform(parent, child, matrix, seconds):
    yaw = math.atan2(matrix[1, 0], matrix[0, 0])
    return transform(parent, child, (*matrix[:2, 2], 0), (0, 0, yaw), seconds)


def _odometry_message(matrix, speeds, stamp):
    message = Odometry(child_frame_id="base_footprint")
    message.header.stamp, message.header.frame_id = stamp, "odom"
    pose, twist = message.pose.pose, message.twist.twist
    pose.position.x, pose.position.y = matrix[:2, 2].tolist()
    pose.orientation = _transform("", "", matrix, 0).transform.rotation
    twist.linear.x, twist.angular.z = speeds.tolist()
    return message
