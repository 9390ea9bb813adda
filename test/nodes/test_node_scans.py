"""The filter node of a base with a laser, with the files that `uis-cbf new` writes."""

import math

import numpy as np
import pytest
from base_messages import map_pose, odometry
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist
from nav_msgs.msg import Odometry
from ros_rig import NEVER, _report
from rosgraph_msgs.msg import Clock
from scan_robots import ALL_ROUND, FRONT, WALL, hold, variant
from sensor_msgs.msg import LaserScan

from uis_cbf_ros import Certificate, Problem
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.maps import Grid
from uis_cbf_ros.core.result import Result
from uis_cbf_ros.nodes.common.clock import stamp_of, to_stamp
from uis_cbf_ros.nodes.demo.laser import scan_message
from uis_cbf_ros.nodes.demo.processes import node_command
from uis_cbf_ros.nodes.filter.feeds import sweep_times
from uis_cbf_ros.simulation.room_runs import RoomRun, hostile_driver
from uis_cbf_ros.simulation.rooms import random_room

START = 100.0


class NodeGuard:
    """The real node, in lockstep with a `RoomRun`. `spoil` may change each scan's message."""

    def __init__(self, rig, scan_file, **parameters):
        self.rig, node, self.spoil = rig, rig.node, lambda message: None
        patient = {"state_timeout": NEVER, "command_timeout": NEVER, "use_sim_time": True}
        command = node_command("safety_filter", {"certificate": scan_file} | patient | parameters)
        file = ["--params-file", str(scan_file.with_name("filter.yaml"))]
        at = command.index("--ros-args") + 1
        self.process = rig.run([*command[:at], *file, *command[at:]])
        topics = (
            (Clock, "/clock"),
            (Odometry, "odom"),
            (LaserScan, "scan"),
            (Twist, "nominal_command"),
        )
        self._publishers = [node.create_publisher(*topic, 10) for topic in topics]
        self._heard = rig.listen(Twist, "command")
        self.reports = rig.listen(DiagnosticArray, "/diagnostics", read=_report)
        rig.until(
            lambda: self.reports and all(p.get_subscription_count() for p in self.listeners())
        )
        rig.until(lambda: self._heard, lambda: self._publish([0] * 5, -0.05))

    def listeners(self):
        """The publishers that the node must have found."""
        return self._publishers

    def see(self, scan, pose, time, mount):
        self.spoil(message := scan_message(scan, to_stamp(START + time), "laser"))
        self._publishers[2].publish(message)

    def step(self, state, nominal, time):
        twist = Twist()
        twist.linear.x, twist.angular.z = map(float, nominal)
        self._publishers[3].publish(twist)
        self._heard.clear()
        self._publish(state, time)
        answer = self.rig.until(lambda: self._heard)[-1]
        return Result(np.array([answer.linear.x, answer.angular.z]), None, 0.0)

    def set_clock(self, time):
        self._publishers[0].publish(Clock(clock=to_stamp(START + time)))

    def said(self, text):
        return self.rig.until(lambda: any(text in report["message"] for report in self.reports))

    def _publish(self, state, time):
        message = odometry(START + time, *state[:4])
        message.twist.twist.angular.z = float(state[4])
        self._publishers[0].publish(Clock(clock=message.header.stamp))
        self._publishers[1].publish(message)


def test_hostile_drivers_touch_nothing_in_random_rooms(rig, scan_file, scan_base):
    guard, problem = (
        NodeGuard(rig, scan_file, scan_pose=list(map(float, FRONT.mount))),
        scan_base.problem,
    )
    run = RoomRun(problem, guard, WALL, np.zeros(5), FRONT)
    for seed in range(2):
        run.room = random_room(np.random.default_rng(seed), 0.4, problem.scan.thinnest)
        # A new room needs a new place, which the node takes for a jump of the odometry.
        offset, run.state = 50.0 * seed, np.array([50.0 * seed, 0, 0, 0, 0])
        run.room = type(run.room)(run.room.walls + offset, run.room.posts + offset, run.room.radii)
        hold(run, [0, 0], 0.3)
        states, gaps, _ = run.drive(hostile_driver(problem, run.room, seed), 8)
        assert 0 < gaps.min() < 0.25 and abs(states[:, 3]).max() > 0.2


def test_a_sweep_of_unknown_timing_may_be_on_either_side_of_its_stamp():
    assert sweep_times(10, 1, "unknown") == (9, 11)
    assert sweep_times(10, 1, "backward") == (10, 11)
    assert sweep_times(10, 1, "forward_before") == (9, 10)


@pytest.mark.parametrize("sweep", ["unknown", "backward_before"])
def test_a_slow_scanner_does_not_go_stale(rig, scan_file, scan_base, sweep):
    guard = NodeGuard(rig, scan_file, scan_pose=[0.0] * 3, scan_sweep=sweep)
    guard.spoil = lambda message: setattr(message, "time_increment", 0.25 / 360)
    run = RoomRun(scan_base.problem, guard, WALL, np.array([-4.0, 0, 0, 0, 0]), ALL_ROUND, noise=0)
    hold(run, [0, 0], 1)
    assert all(result.u[0] == 0.2 for result in hold(run, [0.2, 0], 1)[2])


def test_bad_scans_stop_it_and_are_named_until_a_good_one_comes(rig, scan_file, scan_base):
    guard = NodeGuard(
        rig, scan_file, scan_pose=[0.0, 0.0, 0.0], scan_timeout=0.25, scan_mask=[3.1, -3.1]
    )
    run = RoomRun(scan_base.problem, guard, WALL, np.array([-4.0, 0, 0, 0, 0]), ALL_ROUND, noise=0)
    hold(run, [0, 0], 0.3)
    rig.until(lambda: guard.reports[-1]["guaranteed"] == "true", lambda: hold(run, [0, 0], 0.05))
    spoilers = {
        "it is empty": lambda m: setattr(m, "ranges", []),
        "beams are NaN": lambda m: setattr(m, "ranges", [math.nan] * 360),
        "limits are 2 and 8192": lambda m: setattr(m, "ranges", [1.0] * 9000),
        "it is frozen": lambda m: setattr(m.header, "stamp", to_stamp(START + 0.1)),
        "no stamp": lambda m: setattr(m.header, "stamp", to_stamp(0)),
        "clocks agree": lambda m: setattr(m.header, "stamp", to_stamp(stamp_of(m) + 60)),
        "a topic of its own": lambda m: setattr(m.header, "frame_id", "rear"),
    }
    for text, spoil in spoilers.items():
        guard.spoil = lambda message: setattr(message, "time_increment", 0.04 / 360)
        assert hold(run, [0.2, 0], 0.8)[2][-1].u[0] == 0.2
        guard.spoil = spoil
        assert not hold(run, [0.2, 0], 0.6)[2][-1].u.any()
        guard.said(text)
    guard.said("the scan on /scan is stale")
    assert guard.reports[-1]["guaranteed"] == "false" and guard.reports[-1]["unusable_scans"]


def test_with_a_map_in_another_frame_both_keep_it_off(rig, scan_file, scan_base):
    """The odometry's origin is at (10, 20) on the map, turned left. The map ends 1 m behind it."""
    grid = Grid.of(np.zeros((40, 100)), (9.0, 19.0), 0.05)
    both = variant(scan_base, "map: {file: m.yaml, position: [x, y], radius: 0.22}\n", [grid])
    text = both.problem.text.replace("[-10.0, 10.0]", "[9, 11]", 1).replace(
        "[-10.0, 10.0]", "[19, 24]"
    )
    member = both.members[0].in_frame(Frame(Problem.parse(text, maps=[grid])))
    Certificate([member]).save(file := rig.folder / "both.npz")
    poses = rig.node.create_publisher(PoseWithCovarianceStamped, "pose", 1)
    pose = map_pose(START - 0.05, 10, 20, math.pi / 2)
    timer = rig.node.create_timer(0.05, lambda: poses.publish(pose))
    guard = NodeGuard(rig, scan_file, certificate=file, scan_pose=[0.0, 0.0, 0.0])
    timer.cancel()
    run = RoomRun(scan_base.problem, guard, WALL, np.zeros(5), ALL_ROUND, noise=0)
    # With each scan comes a pose, or the robot would soon count as lost.
    guard.spoil = lambda scan: poses.publish(
        map_pose(stamp_of(scan), 10, 20 + run.state[0], math.pi / 2)
    )
    assert 0 < hold(run, [0.5, 0], 4)[1].min() < 0.2
    assert -0.78 < hold(run, [-0.5, 0], 6)[0][:, 0].min() < -0.6


def test_a_scan_in_another_frame_needs_the_scanners_pose(rig, scan_file, scan_base):
    guard = NodeGuard(rig, scan_file)
    run = RoomRun(scan_base.problem, guard, WALL, np.zeros(5), ALL_ROUND)
    assert not hold(run, [0.2, 0], 0.5)[0].any()
    guard.said("set scan_pose")
    guard.spoil = lambda message: setattr(message.header, "frame_id", "base_footprint")
    assert hold(run, [0.2, 0], 0.5)[0].any()


def test_states_from_elsewhere_than_the_odometry_are_refused(rig, scan_file):
    process = rig.start("safety_filter", certificate=scan_file)
    assert rig.exit_status(process) == 2
    assert "as odom/x, odom/y and odom/yaw" in rig.output(process)
