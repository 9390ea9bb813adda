"""States from odometry, poses and joints in several messages, read over real topics."""

import math

import numpy as np
import pytest
from base_messages import map_pose, odometry
from PIL import Image
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState

from uis_cbf_ros import Problem
from uis_cbf_ros.nodes.common.clock import to_stamp
from uis_cbf_ros.nodes.common.faults import Fault
from uis_cbf_ros.nodes.common.host import message_class
from uis_cbf_ros.nodes.common.ros_host import RosHost
from uis_cbf_ros.nodes.common.state_reader import StateReader
from uis_cbf_ros.nodes.common.state_topic import StateTopic

BASE = """
states: {x: [0, 9], y: [0, 9], yaw: [-pi, pi], vx: [-1, 1], vy: [-1, 1]}
periodic: [yaw]
dynamics: {x: vx, y: vy, yaw: 0, vx: -vx, vy: -vy}
sensor_error: {x: 0.05, y: 0.05, yaw: 0.02}
map: {file: room.yaml, position: [x, y], radius: 0.2}
"""
ROOM = """
image: room.png
resolution: 1
origin: [0, 0, 0]
negate: 0
free_thresh: 0.1
occupied_thresh: 0.6
"""
ODOM = [f"odom/{field}" for field in ("x", "y", "yaw", "vx", "vy")]
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def plain_problem(size):
    names = [f"s{index}" for index in range(size)]
    states, rates = (", ".join(f"{name}: {each}" for name in names) for each in ("[-9, 9]", 0))
    return Problem.parse(f"states: {{{states}}}\ndynamics: {{{rates}}}")


class Reader:
    """Delivers one message at a time to a StateReader."""

    def __init__(self, rig, problem, sources):
        self.rig, self.faults, self._publishers = rig, {}, {}
        self.topic = StateTopic(problem.state_names, sources)
        self.states = StateReader(RosHost(rig.node), self.topic, problem, self.faults.__setitem__)

    def send(self, message):
        kind, poses = type(message), self.states.localisation
        inboxes = [*self.states.inboxes.values(), *(poses.inboxes if poses else [])]
        inbox = next(each for each in inboxes if message_class(each.message_type) is kind)
        if kind not in self._publishers:
            self._publishers[kind] = self.rig.node.create_publisher(kind, inbox.topic, 10)
            self.rig.until(self._publishers[kind].get_subscription_count)
        self.faults.clear()
        self._publishers[kind].publish(message)
        inbox.wait(60)
        return self.states.newest(self.states.take())

    def joints(self, stamp, **positions):
        message = JointState(name=list(positions), position=list(map(float, positions.values())))
        message.header.stamp = to_stamp(stamp)
        return self.send(message)


@pytest.fixture
def base(rig):
    Image.new("L", (9, 9), 254).save(rig.folder / "room.png")
    (rig.folder / "room.yaml").write_text(ROOM)
    (rig.folder / "base.yaml").write_text(BASE)
    return Reader(rig, Problem.load(rig.folder / "base.yaml"), ODOM)


@pytest.fixture
def arm(rig):
    return Reader(rig, plain_problem(2), ["a/position", "b/position"])


def test_velocities_are_as_in_the_message_or_turned_into_the_frame_of_the_pose(rig):
    reader = Reader(rig, plain_problem(6), [*ODOM, "odom/linear.x"])
    measured = reader.send(odometry(5, 1, 2, math.pi / 2, speed=0.5))
    assert measured.state == pytest.approx([1, 2, math.pi / 2, 0, 0.5, 0.5])
    assert measured.time == 5


def test_what_a_plant_sends_is_read_back(rig):
    fields = "yaw z vx angular.y x roll vz pitch vy y"
    reader = Reader(rig, plain_problem(10), [f"odom/{field}" for field in fields.split()])
    state = np.random.default_rng(0).uniform(-1.5, 1.5, 10).tolist()
    message = reader.topic.odometry.message(state, to_stamp(1))
    assert reader.send(message).state == pytest.approx(state)


def test_odometry_in_the_frame_of_the_map_needs_no_pose(base):
    assert base.send(odometry(1, 3, 4, frame="/map")).state[:2] == [3, 4]


def test_the_pose_is_carried_forward_by_the_odometry_since_its_stamp(base):
    assert base.send(odometry(1, x=0)) is None
    assert "no pose has come on /pose" in base.faults[Fault.UNUSABLE_STATE]
    base.send(odometry(2, x=1))
    base.send(map_pose(1.5, 4, 4, math.pi / 2))
    measured = base.send(odometry(3, x=2, yaw=0.1, speed=1))
    yaw = math.pi / 2 + 0.1
    assert measured.state == pytest.approx([4, 5.5, yaw, math.cos(yaw), math.sin(yaw)])
    assert not base.faults
    assert base.topic.odometry.history.at(2.5) == pytest.approx((1.5, 0, 0.05))


def test_a_pose_that_is_ahead_waits_for_the_odometry(base):
    base.send(map_pose(2, 4, 4))
    assert base.send(odometry(1, x=0)) is None
    assert "stamped later than the odometry" in base.faults[Fault.UNUSABLE_STATE]
    assert base.send(odometry(3, x=2)).state[:2] == pytest.approx([5, 4])


def test_a_latched_pose_from_before_the_start_is_used_but_not_trusted(base):
    pose = map_pose(1, 4, 4)
    base.rig.node.create_publisher(type(pose), "pose", LATCHED).publish(pose)
    poses = base.states.localisation
    base.rig.until(lambda: len(poses.inboxes) == 2, poses.look_for_latched_pose)
    poses.inboxes[0].wait(60)
    assert base.send(odometry(10, x=7)).state[:2] == pytest.approx([4, 4])
    assert list(base.faults) == [Fault.POSE_BEFORE_ODOMETRY]
    base.send(map_pose(10, 4, 4))
    assert base.send(odometry(11, x=7.5)).state[:2] == pytest.approx([4.5, 4])
    assert list(base.faults) == [Fault.POSE_RENEWED]
    assert base.send(odometry(12, x=8))
    assert not base.faults


@pytest.mark.parametrize(
    ("jump", "faults"),
    [
        ({"x": 0.04}, {}),
        ({"y": -0.07}, {Fault.SMALL_POSE_JUMP: "0.07 in y, beyond its sensor_error of 0.05"}),
        ({"x": 0.07, "yaw": 0.3}, {Fault.POSE_JUMP: "0.3 in yaw, beyond its sensor_error of 0.02"}),
    ],
)
def test_a_jump_of_the_pose_is_named(base, jump, faults):
    base.send(map_pose(1))
    base.send(odometry(1))
    base.send(map_pose(2, **jump))
    assert base.send(odometry(2)).state[:3] == pytest.approx(
        [jump.get(k, 0) for k in ("x", "y", "yaw")]
    )
    assert base.faults == {fault: f"the pose jumped by {text}" for fault, text in faults.items()}


def test_a_wrong_frame_and_a_bad_quaternion_are_named(base):
    base.send(map_pose(1, frame="world"))
    assert "'world', but the parameter frame is 'map'" in base.faults[Fault.UNUSABLE_POSE]
    assert base.send(odometry(1)) is None
    assert "'world'" in base.faults[Fault.UNUSABLE_STATE]
    for message, fault in [(map_pose(2), Fault.UNUSABLE_POSE), (odometry(2), Fault.UNUSABLE_STATE)]:
        message.pose.pose.orientation.w = 0.0
        assert base.send(message) is None
        assert "no unit quaternion" in base.faults[fault]


def test_odometry_that_changes_its_frame_needs_a_new_pose(base):
    base.send(map_pose(1))
    assert base.send(odometry(1))
    assert base.send(odometry(2, frame="other")) is None


def test_a_state_in_parts_is_as_old_as_its_oldest(arm):
    assert arm.joints(1.0, a=1) is None
    assert arm.states.lacking() == ["s1"]
    measured = arm.joints(1.25, b=2)
    assert (measured.state, measured.stamp, measured.skew) == ([1, 2], 1.0, 0.25)
    assert measured.time is None
    assert [arm.joints(stamp, b=3) for stamp in (2, 3)] == [None, None]
    assert arm.joints(3, a=4).time == 3


def test_parts_fall_into_step_from_the_middle_of_a_round(arm):
    arm.joints(1.125, b=1)
    rounds = [(arm.joints(k, a=k), arm.joints(k + 0.125, b=k)) for k in (2, 3, 4)]
    assert [(first, second.state) for first, second in rounds[1:]] == [
        (None, [3, 3]),
        (None, [4, 4]),
    ]


def test_odometry_and_joints_mix(rig):
    reader = Reader(rig, plain_problem(3), ["odom/x", "lift/position", "odom/linear.x"])
    assert reader.send(odometry(1, x=2, speed=0.5)) is None
    assert reader.joints(1, lift=0.25).state == [2, 0.25, 0.5]


def test_drivers_of_different_joints_are_no_rivals(arm):
    (source,) = arm.topic.sources
    arm.joints(1, a=0)
    arm.joints(1, b=0)
    assert [source.has_rival(publishers) for publishers in (1, 2, 3)] == [False, False, True]
    arm.joints(2, a=0, b=0)
    assert source.has_rival(3)
