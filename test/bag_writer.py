"""Writes bags for tests, with `rosbags` and without ROS.

with BagWriter(tmp_path / "drive") as bag:
    bag.write("/odom", 0.05, bag.odometry(0.05, [x, y, yaw, v, w]))
"""

import math

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

EPOCH = 1.7e9
TF = "tf2_msgs/msg/TFMessage"


class BagWriter:
    """Times are seconds from the start. `storage` is mcap, sqlite3 or ros1 (a path in .bag).

    `compression` is file, message or storage for ROS 2, and bz2 or lz4 for ROS 1.
    """

    def __init__(self, path, storage="mcap", compression=None, epoch=EPOCH, stamp_epoch=EPOCH):
        self.is_ros1, self.epoch, self.stamp_epoch = storage == "ros1", epoch, stamp_epoch
        self.store = get_typestore(Stores.ROS1_NOETIC if self.is_ros1 else Stores.ROS2_JAZZY)
        self.connections = {}
        if self.is_ros1:
            self.define(TF, "geometry_msgs/TransformStamped[] transforms")
            self.writer = rosbag1.Writer(path)
            if compression:
                self.writer.set_compression(self.writer.CompressionFormat[compression.upper()])
        else:
            plugin = rosbag2.StoragePlugin[storage.upper()]
            self.writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
            if compression:
                mode = rosbag2.CompressionMode[compression.upper()]
                self.writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)

    def __enter__(self):
        self.writer.open()
        return self

    def __exit__(self, *_):
        self.writer.close()

    def define(self, name, definition):
        if name not in self.store.types:
            self.store.register(get_types_from_msg(definition, name))

    def write(self, topic, time, message):
        serialize = self.store.serialize_ros1 if self.is_ros1 else self.store.serialize_cdr
        self.write_bytes(topic, time, message.__msgtype__, serialize(message, message.__msgtype__))

    def write_bytes(self, topic, time, kind, data):
        if topic not in self.connections:
            self.connections[topic] = self.writer.add_connection(topic, kind, typestore=self.store)
        self.writer.write(self.connections[topic], _nanoseconds(self.epoch, time), data)

    def new(self, kind, *fields):
        return self.store.types[kind.replace("/", "/msg/")](*fields)

    def header(self, time, frame=""):
        """With a time of None the stamp is left at zero."""
        nanoseconds = 0 if time is None else _nanoseconds(self.stamp_epoch, time)
        stamp = self.new("builtin_interfaces/Time", *divmod(nanoseconds, 10**9))
        return self.new("std_msgs/Header", *[0] * self.is_ros1, stamp, frame)

    def vector(self, *xyz, kind="Vector3"):
        return self.new(f"geometry_msgs/{kind}", *map(float, xyz))

    def rotation(self, yaw, upside_down=False):
        cos, sin = math.cos(yaw / 2), math.sin(yaw / 2)
        xyzw = (cos, sin, 0, 0) if upside_down else (0, 0, sin, cos)
        return self.vector(*xyzw, kind="Quaternion")

    def twist(self, v, w, sideways=0.0):
        return self.new("geometry_msgs/Twist", self.vector(v, sideways, 0), self.vector(0, 0, w))

    def twist_stamped(self, time, v, w, sideways=0.0):
        header = self.header(time, "base_link")
        return self.new("geometry_msgs/TwistStamped", header, self.twist(v, w, sideways))

    def odometry(self, time, state, frame="odom", child="base_link", sideways=0.0):
        x, y, yaw, v, w = state
        point, spread = self.vector(x, y, 0, kind="Point"), np.zeros(36)
        pose = self.new("geometry_msgs/Pose", point, self.rotation(yaw))
        return self.new(
            "nav_msgs/Odometry",
            self.header(time, frame),
            child,
            self.new("geometry_msgs/PoseWithCovariance", pose, spread),
            self.new("geometry_msgs/TwistWithCovariance", self.twist(v, w, sideways), spread),
        )

    def scan(self, time, scan, frame="laser"):
        """`scan` has ranges, angle_min, angle_increment, range_min and range_max."""
        last = scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1)
        times = getattr(scan, "time_increment", 0.0), getattr(scan, "scan_time", 0.0)
        return self.new(
            "sensor_msgs/LaserScan",
            self.header(time, frame),
            *(scan.angle_min, last, scan.angle_increment, *times, scan.range_min, scan.range_max),
            np.asarray(scan.ranges, np.float32),
            np.zeros(0, np.float32),
        )

    def transform(self, time, parent, child, pose, upside_down=False):
        """A TFMessage with the child at (x, y, yaw)."""
        rotation = self.rotation(pose[2], upside_down)
        transform = self.new("geometry_msgs/Transform", self.vector(*pose[:2], 0.1), rotation)
        stamped = self.new(
            "geometry_msgs/TransformStamped", self.header(time, parent), child, transform
        )
        return self.new("tf2_msgs/TFMessage", [stamped])

    def joint_state(self, time, names, positions=(), velocities=()):
        arrays = (np.array(values, float) for values in (positions, velocities, ()))
        return self.new("sensor_msgs/JointState", self.header(time), list(names), *arrays)

    def array(self, values):
        layout = self.new("std_msgs/MultiArrayLayout", [], 0)
        return self.new("std_msgs/Float64MultiArray", layout, np.array(values, float))

    def trajectory(self, time, names, positions=(), velocities=()):
        arrays = (np.array(values, float) for values in (positions, velocities, (), ()))
        point = self.new(
            "trajectory_msgs/JointTrajectoryPoint",
            *arrays,
            self.new("builtin_interfaces/Duration", 0, 0),
        )
        return self.new("trajectory_msgs/JointTrajectory", self.header(time), list(names), [point])


def _nanoseconds(epoch, time):
    return round(epoch * 1e9) + round(time * 1e9)
