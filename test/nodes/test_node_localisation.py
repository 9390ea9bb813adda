"""The pose on the map, from localisers of several kinds, message by message."""

import cmath
import math
from types import SimpleNamespace

import numpy as np
import pytest
from base_messages import map_pose, odometry
from real_bases import ROBOTS, certificate
from tf_frames import transform

from uis_cbf_ros.nodes.common.clock import Instant
from uis_cbf_ros.nodes.common.faults import Fault
from uis_cbf_ros.nodes.common.sources.drift import Travel, TripMeter
from uis_cbf_ros.nodes.common.sources.localisation import LocaliserFault
from uis_cbf_ros.nodes.common.state_reader import StateReader
from uis_cbf_ros.nodes.common.state_topic import StateTopic
from uis_cbf_ros.reading.poses import PlanarPose

PROBLEM = certificate(ROBOTS["fast"], np.eye(4, dtype=bool)).problem
SOURCES = [f"odom/{field}" for field in ("x", "y", "yaw", "linear.x", "angular.z")]


class Robot:
    """The host of a StateReader, with a clock that the test sets. Its time starts at 100 s."""

    def __init__(self, problem=PROBLEM):
        self.time, self.faults, self._queues = 100.0, {}, {}
        topic = StateTopic(problem.state_names, SOURCES)
        self.states = StateReader(self, topic, problem, self.faults.__setitem__)

    def now(self):
        return Instant(self.time, self.time, simulated=False)

    def has_type(self, message_type):
        return False

    def subscribe(self, message_type, topic, depth, **options):
        return SimpleNamespace(topic=topic, take=lambda: self._queues.pop(topic, []))

    def pose(self, *pose, ahead=0.0):
        self._queues["pose"] = [map_pose(self.time + ahead, *pose)]

    def tf(self, parent, child, x=0, y=0, yaw=0, ahead=0.0, static=False):
        stamped = transform(parent, child, (x, y, 0), (0, 0, yaw), self.time + ahead)
        self.states.transforms.add(SimpleNamespace(transforms=[stamped]), static)

    def step(self, *pose, seconds=0.1):
        """The pose on the map, for this one of the odometry's. None if there is no state."""
        self.faults.clear()
        self._queues["odom"] = [odometry(self.time, *pose)]
        measured = self.states.newest(self.states.take())
        self.time += seconds
        return measured and np.round(measured.state[:3], 6).tolist()

    @property
    def drift(self):
        return self.states.localisation.drift


def near(*pose):
    return pytest.approx(pose, abs=1e-6)


@pytest.fixture
def robot():
    return Robot()


def test_without_any_pose_both_ways_are_named(robot):
    assert robot.step() is None
    text = robot.faults[Fault.UNUSABLE_STATE]
    assert "no pose has come on pose" in text and "tf2_msgs is not installed" in text


@pytest.mark.parametrize("ahead", [1.0, 0.2, 0.0])
def test_a_transform_that_is_dated_ahead_is_used_at_once(robot, ahead):
    for k in range(60):
        robot.tf("/map", "odom", 1, 2 + k * 1e-3, 1.5, ahead)
        assert robot.step(k / 10) == near(
            1 + k / 10 * math.cos(1.5), 2 + k * (1e-3 + math.sin(1.5) / 10), 1.5
        )
        assert not robot.faults and robot.drift == pytest.approx((0, 0))


@pytest.mark.parametrize("has_odom_frame", [False, True])
def test_a_localiser_may_place_the_robot_itself(robot, has_odom_frame):
    robot.step(0)
    robot.tf("map", "base_footprint", 5, 5, 1.5, ahead=-0.05)
    if has_odom_frame:
        robot.tf("base_footprint", "odom", -0.1)
    assert robot.step(0.1) == near(5 + 0.05 * math.cos(1.5), 5 + 0.05 * math.sin(1.5), 1.5)
    robot.tf("map", "base_footprint", 5, 5.4, 1.5, ahead=0.4)
    if has_odom_frame:
        robot.tf("base_footprint", "odom", -0.2, ahead=0.4)
    assert robot.step(0.2) == near(5 + 0.15 * math.cos(1.5), 5 + 0.15 * math.sin(1.5), 1.5)
    assert "on tf is of no use: it is stamped 0.4 s ahead" in robot.faults[Fault.UNUSABLE_POSE]


def test_a_tilted_transform_does_not_shift_a_robot_far_from_the_origin(robot):
    tilted = transform("map", "odom", rpy=(0, 0.1, 0), stamp=robot.time)
    robot.states.transforms.add(SimpleNamespace(transforms=[tilted]), False)
    assert robot.step(50) == near(50 * math.cos(0.1), 0, 0)


def test_a_pose_that_is_stamped_ahead_is_named_at_once_and_never_used(robot):
    robot.pose(1, 1)
    robot.step(0)
    robot.pose(1.1, 1, ahead=0.4)
    robot.step(0.1)
    assert "stamped 0.4 s ahead" in robot.faults[Fault.UNUSABLE_POSE]
    assert [robot.step(k / 10) for k in range(2, 8)][-1] == [1.7, 1, 0]


def test_a_pose_may_come_before_a_simulated_clock_has_started(robot):
    robot.now = lambda: Instant(robot.time, 0.0, simulated=True)
    robot.pose(1, 1)
    for _ in range(3):
        robot.states.take()
    assert not robot.faults
    assert robot.step() == [1, 1, 0]


def test_a_silent_topic_is_no_fault_at_rest_however_noisy_the_odometry(robot):
    robot.pose(1, 1)
    for noise in np.random.default_rng(0).uniform(-0.005, 0.005, (1000, 3)):
        assert robot.step(*noise)
        assert not robot.faults and max(robot.drift) < 0.005


def test_silence_on_tf_is_named_at_rest(robot):
    robot.tf("map", "odom", ahead=1.0)
    robot.step(seconds=3)
    assert robot.step()
    assert "no pose on tf for 3 s" in robot.faults[LocaliserFault.OVERDUE]


@pytest.mark.parametrize("source", ["pose", "tf", "static"])
def test_without_new_poses_the_error_grows_and_then_the_state_is_lost(robot, source):
    def localise(x=0.0):
        if source == "pose":
            robot.pose(x + 0.15 * bool(x))
        else:
            is_static = source == "static" and not x
            robot.tf("map", "odom", 0.15 * bool(x), ahead=1.0, static=is_static)

    localise()
    for k in range(16):
        assert robot.step(k / 10)
    assert robot.drift == pytest.approx((1.5 * (0.02 + 0.01 + 0.03 * 0.75), 0.045))
    assert "1.5 m" in robot.faults[LocaliserFault.OVERDUE]
    assert [robot.step(k / 10) for k in range(16, 26)][-1] is None
    assert "place on the map is lost" in robot.faults[Fault.UNUSABLE_STATE]
    localise(2.5)
    assert robot.step(2.5) == [2.65, 0, 0]
    assert list(robot.faults) == [Fault.POSE_RENEWED]  # the drift explains this jump


def test_a_problem_that_states_no_drift_loses_its_guarantee_instead():
    robot = Robot(PROBLEM.changed(base=None, drives=()))
    robot.pose()
    for k in range(16):
        assert robot.step(k / 10)
    assert [fault.effect.voids_guarantee for fault in robot.faults] == [True]


def test_a_localiser_that_repeats_an_old_transform_has_died(robot):
    for k in range(16):
        robot.tf("map", "odom", ahead=0.2 - k / 10)
        robot.step(k / 10)
    assert LocaliserFault.OVERDUE in robot.faults


@pytest.mark.parametrize(("offset", "faults"), [(0.005, []), (1.0, [LocaliserFault.OVERDUE])])
def test_the_topic_wins_and_tf_stands_in_only_if_it_agrees(robot, offset, faults):
    robot.pose()
    for k in range(16):
        robot.tf("map", "odom", y=offset, ahead=1.0)
        y = offset if k > 7 and not faults else 0
        assert robot.step(k / 10) == [k / 10, y, 0]
    assert list(robot.faults) == faults


@pytest.mark.parametrize("first", ["pose", "tf"])
def test_an_old_latched_pose_gives_way_to_tf(robot, first):
    senders = {"pose": lambda: robot.pose(9, ahead=-50), "tf": lambda: robot.tf("map", "odom", 1)}
    senders.pop(first)()
    robot.step()
    senders.popitem()[1]()
    robot.step()
    assert robot.step() == [1, 0, 0] and not robot.faults


def test_the_drift_bounds_an_odometry_that_errs_by_all_that_is_stated():
    random, (slip, veer, heading_error) = np.random.default_rng(0), (0.02, 0.03, 0.02)
    shares = []
    for _ in range(50):
        meter, place, yaw, true, error = TripMeter(), 0j, 0.0, 0j, 0.0
        for stamp, (way, turn) in enumerate(np.repeat(random.normal(0, 0.02, (8, 2)), 25, 0)):
            meter.move(stamp, PlanarPose(place.real, place.imag, math.remainder(yaw, math.tau)))
            if stamp == 20:  # a pose comes late
                meter.restart(10)
            if stamp <= 10:
                true, error = place, heading_error
            if stamp >= 20:
                position, heading = meter.travel.drift(slip, veer, heading_error)
                assert error - heading_error <= heading + 1e-9
                shares.append(abs(true - place) / position)
            place += cmath.rect(way, yaw)
            true += cmath.rect(way, yaw + error) * (1 + 1j * slip)
            yaw, error = yaw + turn, error + veer * (abs(way) + abs(turn))
    assert 0.8 < max(shares) <= 1
    assert Travel().drift(slip, veer, heading_error) == (0, 0)
