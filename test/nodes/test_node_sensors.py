"""Several sensors, their places from tf, a dock and RViz, through the real node."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from rclpy.serialization import serialize_message
from scan_robots import ALL_ROUND, FIGURES, FRONT, WALL, hold
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import LaserScan, PointCloud2, PointField, Range
from sensor_robots import Camera, Sensed, Sonar
from std_srvs.srv import SetBool
from test_node_scans import START, NodeGuard
from tf_frames import Broadcaster, transform
from visualization_msgs.msg import MarkerArray

from uis_cbf_ros import Problem, synthesize
from uis_cbf_ros.cli.program import main
from uis_cbf_ros.core.laser.scans import UnusableScanError
from uis_cbf_ros.nodes.common.clock import stamp_of, to_stamp
from uis_cbf_ros.nodes.common.cloud_inbox import CloudInbox
from uis_cbf_ros.nodes.demo.laser import scan_message
from uis_cbf_ros.nodes.filter.cloud_bytes import read_cloud
from uis_cbf_ros.reading.examples import data_directory
from uis_cbf_ros.simulation.room_runs import RoomRun
from uis_cbf_ros.simulation.rooms import Laser, Room

ROBOT = "base_footprint"
RVIZ = yaml.safe_load((data_directory("config") / "nodes" / "base.rviz").read_text())


def cloud_message(points, height=1):
    rows = np.zeros((len(points), 4), np.float32)
    rows[:, :3] = points
    fields = [PointField(name=n, offset=4 * k, datatype=7, count=1) for k, n in enumerate("xyz")]
    message = PointCloud2(height=height, width=len(rows) // height, fields=fields, point_step=16)
    message.row_step = 16 * message.width
    message.data.frombytes(rows.tobytes())
    return message


class SensorNode(NodeGuard):
    """Each source is a topic, and has a frame of the same name. `spoils` change their messages."""

    def __init__(self, rig, file, kinds, **parameters):
        types = {"laser": LaserScan, "cloud": PointCloud2, "range": Range}
        self.spoils, self._sensors = {}, {}
        for name, kind in kinds.items():
            self._sensors[name] = rig.node.create_publisher(types[kind], name, 10)
            parameters.setdefault(f"{kind.replace('laser', 'scan')}_topics", []).append(name)
        super().__init__(rig, file, **parameters)

    def listeners(self):
        return [*self._publishers[:2], self._publishers[3], *self._sensors.values()]

    def add_source(self, name, kind):
        def see(content, pose, time, mount):
            if kind == "laser":
                message = scan_message(content, to_stamp(0), "")
            elif kind == "cloud":
                message = cloud_message(content)
            else:
                message = Range(**{key: float(value) for key, value in vars(content).items()})
            message.header.stamp, message.header.frame_id = to_stamp(START + time), name
            self.spoils.get(name, lambda message: None)(message)
            self._sensors[name].publish(message)

        return SimpleNamespace(see=see)

    def enable(self, is_enabled):
        client = self.rig.node.create_client(SetBool, "safety_filter/enable")
        self.rig.until(client.service_is_ready)
        self.rig.until(client.call_async(SetBool.Request(data=is_enabled)).done)

    def is_guaranteed(self, robot):
        """By a report that is later than all steps so far."""
        count = len(self.reports)
        self.rig.until(lambda: len(self.reports) > count + 1, lambda: robot.hold([0, 0], 0.05))
        return self.reports[-1]["guaranteed"] == "true"


def place_of(name, mount):
    return transform(ROBOT, name, mount[:3, 3], Rotation.from_matrix(mount[:3, :3]).as_euler("xyz"))


def markers_of(rig):
    topic = RVIZ["Visualization Manager"]["Displays"][-1]["Topic"]["Value"]
    return rig.listen(MarkerArray, topic, read=lambda array: {k.ns: k for k in array.markers})


def places(marker):
    return np.array([complex(point.x, point.y) for point in marker.points])


def turn_over(scan):
    """The same beams, as a laser that hangs upside down tells them. It also hits the robot."""
    scan.angle_min, scan.angle_increment = -scan.angle_min, -scan.angle_increment
    angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    scan.ranges = np.where(angles > 1.9, 0.06, scan.ranges).tolist()


def test_two_lasers_from_tf_guard_both_ends_and_show_in_rviz(
    rig, scan_file, scan_base, monkeypatch
):
    lasers = {"front": Laser(500, 4.2, (0.1, 0, 0)), "rear/scan": Laser(500, 4.2, (-0.1, 0, 3))}
    Broadcaster(rig.node, monkeypatch).send_static(
        transform(ROBOT, "front", (0.1, 0, 0.2)),
        transform(ROBOT, "rear/scan", (-0.1, 0, 0.2), (math.pi, 0, 3)),
    )
    own = {"rear_scan.mask": [1.85, 2.2], "rear_scan.timeout": 0.3}
    node, shown = SensorNode(rig, scan_file, dict.fromkeys(lasers, "laser"), **own), markers_of(rig)
    node.spoils["rear/scan"] = turn_over
    room = Room.of_boxes([[[-6, 6], [-6, 6]], [[-1.3, -1.0], [0.1, 0.7]]])  # on one side only
    robot = Sensed(scan_base.problem, node, lasers, room)
    rig.until(lambda: node.is_guaranteed(robot))
    states, gaps, _ = robot.hold([-0.5, 0], 3)
    assert states[:, 3].min() < -0.45 and 0.02 < gaps.min() < 0.1
    shown.clear()
    rig.until(lambda: shown and shown[-1]["cause"].points, lambda: robot.hold([-0.5, 0], 0.05))
    markers, corner = shown[-1], complex(-1.0 - robot.run.state[0], 0.1)
    assert {each.header.frame_id for each in markers.values()} == {ROBOT}
    assert abs(places(markers["cause"])[0] - corner) < 0.08
    assert "an obstacle 0.0" in markers["reason"].text
    edge = places(markers["seen_free"])
    assert abs(edge).max() > 0.5 and abs(edge - corner).min() < 0.06
    assert np.allclose(abs(places(markers["body_at_rest"])), 0.22, atol=0.02)
    robot.sensors["rear/scan"] = None
    assert not robot.hold([0.3, 0], 0.6)[2][-1].u.any()
    node.said("the scan on /rear/scan is stale, over 0.3 s old")


def test_a_scan_pose_that_contradicts_tf_ends_the_guarantee(rig, scan_file, scan_base, monkeypatch):
    tf = Broadcaster(rig.node, monkeypatch)
    node = SensorNode(rig, scan_file, {"scan": "laser"}, scan_pose=[0.0] * 3, scan_timeout=60.0)
    robot = Sensed(scan_base.problem, node, {"scan": ALL_ROUND}, WALL)
    rig.until(lambda: node.is_guaranteed(robot))
    tf.send_static(transform(ROBOT, "scan", (0, 0, 0.2), (0, 0, math.pi / 2)))
    rig.until(lambda: not node.is_guaranteed(robot))
    node.said("scan_pose [0.000, 0.000, 0.000] contradicts tf, which has [0.000, 0.000, 1.571]")
    assert not robot.hold([0.5, 0], 0.5)[0].any()
    tf.send_static(transform(ROBOT, "scan", (0, 0, 0.2), (0, 0.3, 0)))
    rig.until(
        lambda: "tilts it by 0.30" in rig.output(node.process) + node.reports[-1]["message"],
        lambda: robot.hold([0, 0], 0.05),
    )
    tf.send_static(transform(ROBOT, "scan", (0.005, 0, 0.2)))
    rig.until(lambda: node.is_guaranteed(robot))


def test_a_scan_that_is_stamped_ahead_is_named_and_never_used(rig, scan_file, scan_base):
    node = NodeGuard(rig, scan_file, scan_pose=[0.0] * 3)
    node.spoil = lambda scan: setattr(scan.header, "stamp", to_stamp(stamp_of(scan) + 0.4))
    run = RoomRun(scan_base.problem, node, WALL, np.zeros(5), ALL_ROUND)
    assert not hold(run, [0.5, 0], 2)[0].any()
    node.said("s ahead of the node's clock")
    assert all(report["guaranteed"] == "false" for report in node.reports)


@pytest.mark.slow
def test_a_scan_from_a_gap_in_the_odometry_is_not_placed_by_a_guess(rig, scan_file, scan_base):
    node = NodeGuard(rig, scan_file, scan_pose=[0.0] * 3)
    run = RoomRun(scan_base.problem, node, WALL, np.zeros(5), ALL_ROUND)
    hold(run, [0.3, 0], 1)

    def coast(state, nominal, time):
        node.set_clock(time + 0.05)
        return SimpleNamespace(u=np.array(nominal))

    run.guard = SimpleNamespace(see=node.see, step=coast)
    hold(run, [0.3, 0], 0.25)
    run.guard = node
    hold(run, [0, 0], 0.05)
    node.said("the robot moved then, and the odometry was silent")


@pytest.mark.slow
def test_from_a_dock_it_backs_off_with_a_blind_rear(rig, scan_file, scan_base):
    node = SensorNode(rig, scan_file, {"scan": "laser"}, scan_pose=[0.15, 0.0, 0.0])
    guides = [[[0.8, 1.1], side] for side in ([0.23, 1], [-1, -0.23])]
    room = Room.of_boxes([[[-6, 1.1], [-6, 6]], *guides])
    robot = Sensed(scan_base.problem, node, {"scan": replace(FRONT, beams=540)}, room)
    assert robot.hold([0.3, 0], 4)[0][-1, 0] < 0.75
    node.enable(False)
    robot.run.drive(lambda state, time: [min(0.15, 2 * (0.879 - state[0])), 0], 4)
    node.enable(True)
    assert (place := robot.run.state[0]) > 0.875
    assert robot.hold([0.1, 0], 1.5)[0][-1, 0] < 0.88
    assert robot.hold([-0.15, 0], 3.5)[0][-1, 0] < place - 0.3
    rig.until(lambda: node.is_guaranteed(robot))


def test_a_base_with_only_a_map_stops_for_a_cloud_and_a_range(rig, scan_base, monkeypatch):
    (rig.folder / "map.pgm").write_bytes(b"P5 120 120 255\n" + b"\xfe" * 120**2)
    about = "image: map.pgm\nresolution: 0.05\norigin: [-3, -3, 0]\nnegate: 0\n"
    (rig.folder / "map.yaml").write_text(about + "occupied_thresh: 0.65\nfree_thresh: 0.196\n")
    main(
        [
            *f"new base --radius 0.22 {FIGURES} --map".split(),
            str(rig.folder / "map.yaml"),
            "-o",
            str(folder := rig.folder / "base"),
        ]
    )
    synthesize(Problem.load(folder / "problem.yaml"), jobs=1).save(file := folder / "base.npz")
    sensors = {"camera": Camera(size=(48, 32)), "sonar": Sonar()}
    sensors["sonar"].mount[:2] *= -1  # it looks back
    Broadcaster(rig.node, monkeypatch).send_static(
        *(place_of(k, sensors[k].mount) for k in sensors)
    )
    node = SensorNode(rig, file, {name: each.kind for name, each in sensors.items()}, frame="odom")
    robot, shown = Sensed(scan_base.problem, node, sensors), markers_of(rig)
    robot.boxes = [[[1.4, 1.6], [-0.2, 0.2], [0, 0.12]], [[-0.6, -0.5], [-0.2, 0.2], [0, 0.12]]]
    rig.until(lambda: node.is_guaranteed(robot))
    assert 0.9 < robot.hold([0.5, 0], 4)[0][-1, 0] < 1.16
    rig.until(lambda: shown and shown[-1]["obstacles"].points, lambda: robot.hold([0.5, 0], 0.05))
    assert -0.27 < robot.hold([-0.5, 0], 4)[0][-1, 0] < -0.1
    robot.boxes = []
    assert robot.hold([0.5, 0], 7)[0][-1, 0] > 2.4  # up to the map's edge

    def shows_the_map_at_its_bumper():  # older markers, from the approach, show it farther ahead
        blames_map = "of the map" in shown[-1]["reason"].text
        return blames_map and abs(places(shown[-1]["cause"])[0] - 0.22) < 0.03

    rig.until(shows_the_map_at_its_bumper, lambda: robot.hold([0.5, 0], 0.05))
    (reader,) = rig.node.get_subscriptions_info_by_topic("/camera")
    assert reader.qos_profile.reliability.name == "RELIABLE"  # as its publisher is
    node.spoils["camera"] = lambda cloud: setattr(cloud, "height", 1000)
    assert not robot.hold([-0.3, 0], 0.8)[2][-1].u.any()
    node.said("the cloud on /camera is stale")
    node.said("it has 1,536,000 points, but the limit is 1,000,000")


def test_a_backlog_of_large_clouds_is_taken_one_at_a_time(rig):
    publisher = rig.node.create_publisher(PointCloud2, "points", 3)
    inbox, cloud = CloudInbox(rig.node, "points", 3, raw=True), PointCloud2()
    cloud.data.frombytes(bytes(13_000_000))
    counts = []

    def send_and_take():
        for _ in range(3):
            publisher.publish(cloud)
        counts.append(len(inbox.take()))

    rig.until(lambda: sum(counts) >= 3, send_and_take)
    assert max(counts) == 1


@pytest.mark.parametrize("frame", ["", "a", "camera_depth_optical_frame"])
def test_a_cloud_is_read_from_its_bytes_as_rclpy_wrote_it(frame):
    message = cloud_message(np.arange(36).reshape(12, 3), height=3)
    message.header.stamp, message.header.frame_id = to_stamp(12.5), frame
    cloud = read_cloud(content := serialize_message(message))
    assert (stamp_of(cloud), cloud.header.frame_id) == (12.5, frame)
    assert (cloud.height, cloud.width, cloud.point_step, cloud.row_step) == (3, 4, 16, 64)
    assert [(k.name, k.offset, k.datatype) for k in cloud.fields][2] == ("z", 8, 7)
    assert bytes(cloud.data) == bytes(message.data) and not cloud.is_bigendian
    with pytest.raises(UnusableScanError):
        read_cloud(content[:30])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"scan_topics": ["a", "b"], "scan_pose": [0.0] * 3}, "b's x, b's y, b's yaw"),
        ({"scan_topics": ["a"], "cloud_topics": ["/a"]}, "listed twice"),
        ({"range_topics": ["sonar"]}, "need a base"),
    ],
)
def test_wrong_sensors_are_refused(rig, pendulum_file, parameters, cause):
    process = rig.start("safety_filter", certificate=pendulum_file, **parameters)
    assert rig.exit_status(process) == 2 and cause in rig.output(process)
