"""An arm's node: commands by joint name, trajectories, and every way to rest."""

import math
import signal
import sys

import numpy as np
import pytest
from arm_rig import JOINTS, ArmRig, joint_state, named, trajectory
from rclpy.qos import DurabilityPolicy, QoSProfile
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from uis_cbf_ros.nodes.common.joint_commands import JointCommand
from uis_cbf_ros.nodes.demo.processes import node_command
from uis_cbf_ros.simulation.mujoco_arm import HOME, PERIOD, SPEED

PAN, ROLL = np.eye(6)[[0, 5]]
# The node, with a filter that raises from its 40th step on.
CRASHING = """
import itertools, sys
from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.nodes.safety_filter import main
steps, step = itertools.count(1), SafetyFilter.step
SafetyFilter.step = lambda *args, **named: step(*args, **named) if next(steps) < 40 else 1 / 0
if {is_broken}:
    SafetyFilter.brake = lambda _: 1 / 0
sys.exit(main())
"""


@pytest.fixture
def start_arm(rig, desk_arm_files):
    def start(commands, *types, **parameters):
        node = ArmRig(rig, desk_arm_files[commands], *types, **parameters)
        node.connect()
        return node

    return start


def reason(node):
    return node.settled_report()["reason"]


def wait_for_last_commands(node, status):
    assert node.rig.exit_status(node.process) == status, node.rig.output(node.process)
    node.rig.until(lambda: (node.sent()[-5:] == node.sent()[-1]).all())


def test_targets_are_matched_by_name_and_a_grippers_pass_through(start_arm):
    node = start_arm("position", "joint_trajectory", "joint_state")
    node.ask(joint_state(**named(HOME, finger=0.03)))
    assert node.step(3) == named(HOME, finger=0.03)
    for phase in 4 * PERIOD * np.arange(40):
        target = named(HOME + 0.2 * (1 - math.cos(phase)) * (PAN - ROLL), finger=phase)
        assert node.step(each=lambda target=target: joint_state(**target)) == target
    message = node.messages[-1]
    assert (message.header.stamp.sec, message.points[0].time_from_start.nanosec) == (0, 10**7)

    node.ask(joint_state(thumb=0.01))
    assert node.step(60) == pytest.approx(target | {"thumb": 0.01})
    away = HOME - PAN
    for message, complaint in [
        (joint_state(pan=-1), "lacks the joint 'shoulder'"),
        (joint_state("velocity", **named(away)), "has 0 position values for 6 joints"),
        (joint_state(**named(away * math.nan)), "not finite"),
    ]:
        node.ask(message)
        assert node.step(3) == pytest.approx(target | {"thumb": 0.01})
        assert complaint in reason(node)

    node.ask(joint_state(**named(HOME * [1, 9, 0.5, 0, 0, 0])))
    node.step(150)
    assert "table are too near" in reason(node)
    assert node.reports[-1]["guaranteed"] == "true"
    node.assert_smooth()


def test_a_trajectory_is_played_by_its_times_or_not_at_all(start_arm):
    node = start_arm("position", "joint_state", "joint_trajectory")
    node.step(3)
    node.ask(trajectory([0.5], [named(HOME - 0.1 * PAN)]))
    assert node.step(25)["pan"] == pytest.approx(-0.05, abs=0.005)
    assert node.step(35)["pan"] == pytest.approx(-0.1)
    assert "many points" not in node.rig.output(node.process)

    # Out and back: neither its first point nor its last says where it goes.
    times, start = np.linspace(0, 1, 21), node.q
    path = start - 0.1 * np.outer(1 - np.cos(2 * np.pi * times), PAN)
    node.ask(trajectory(times, list(map(named, path))))
    node.step(110)
    played = node.sent()[-110:-10, 0]
    assert abs(played - np.interp(PERIOD * np.arange(1, 101), times, path[:, 0])).max() < 0.01
    assert "trajectory of many points" in node.rig.output(node.process)

    # MoveIt Servo's rolling window reaches into the past and the future.
    began, offsets = node.time, np.linspace(0, 0.2, 11)

    def window():
        rows = start + 0.2 * np.outer((node.time - 0.1 + offsets - began).clip(0), ROLL)
        return trajectory(offsets, list(map(named, rows)), stamp=node.time - 0.1)

    assert node.step(40, window)["wrist_roll"] == pytest.approx(0.2 * 0.4, abs=0.005)
    node.ask(JointTrajectory())
    node.step(10)
    assert "has no points" in reason(node)

    resting = node.q
    here, far = named(resting), named(resting + PAN)
    for message, complaint in [
        (trajectory([0, 1], [far, here]), "'pan' was 1 off the trajectory"),
        (trajectory([1, 1], [here, far]), "does not increase"),
        (trajectory([0, 1], [here, far], stamp=node.time + 50), "stamp is still to come"),
    ]:
        node.ask(message)
        node.step(5)
        assert complaint in reason(node)
        assert (node.q == resting).all()

    # It leads through the table and then turns the pan joint, which must not happen.
    down = resting + [0, 1.2, 0, 0, 0, 0]
    node.ask(trajectory([0, 1.2, 1.7], [here, named(down), named(down - PAN / 2)]))
    node.step(175)
    assert "off the trajectory" in reason(node)
    assert node.q[1] > 0.5
    assert node.q[0] == pytest.approx(resting[0], abs=0.02)
    node.assert_smooth()


def test_points_with_velocities_are_joined_by_cubic_splines():
    times, (values, rates) = [0.0, 0.3, 1.0], np.random.default_rng(0).normal(size=(2, 3, 2))
    command = JointCommand(("a", "b"), times, values, rates)
    for time in np.linspace(0, 1, 12):
        expected = CubicHermiteSpline(times, values, rates)(time)
        assert command.at(time, values[0], 0.0) == pytest.approx(expected)


def test_a_position_arm_never_gets_zeros_or_a_jump(start_arm):
    node = start_arm("position", "array", "joint_state", stop_command=[0.0] * 6, state_timeout=2)
    node.ask(joint_state(**named(HOME - 2.5 * PAN, finger=1)))
    node.report(lambda report: report["status"] == "stopped")
    assert not node.commands
    assert "stop_command has no effect" in node.rig.output(node.process)

    node.step(30)
    assert abs(node.sent()[0] - HOME).max() < 0.001
    assert "'finger' is dropped" in node.settled_report()["message"]
    node.step(2)
    node.tick(gap=2 * PERIOD)  # no state comes
    for _ in range(24):
        node.tick(gap=1.01 * PERIOD)
    assert node.sent()[-26, 0] - node.sent()[-1, 0] == pytest.approx(0.18, abs=0.01)
    node.report(lambda report: report["status"] == "stopped")
    assert (node.sent()[-1] == node.q).all()

    node.step(30)
    node.time -= 50
    node.step(40)
    assert node.settled_report()["time_jumps"] >= 1
    node.ask(joint_state(**named(HOME)))
    node.step(30)
    assert node.sent()[-1, 0] - node.sent()[-2, 0] == pytest.approx(SPEED * PERIOD)
    node.process.send_signal(signal.SIGTERM)
    wait_for_last_commands(node, 0)
    assert abs(node.sent()[:, 1:] - HOME[1:]).max() < 1e-9
    node.assert_smooth()


def test_a_velocity_arm_stops_on_a_ramp_and_so_does_its_gripper(start_arm):
    node = start_arm("velocity", "joint_state", "joint_trajectory", command_timeout=1)

    def turning():
        return trajectory([PERIOD], [named(-PAN, finger=0.1)], "velocities")

    assert node.step(25, turning) == named(-PAN, finger=0.1)
    node.tick(gap=2 * PERIOD)  # no state comes
    assert node.commands[-1] == pytest.approx(named(-0.94 * PAN, finger=0))
    for _ in range(16):
        node.tick(gap=1.01 * PERIOD)
    assert not node.v.any()
    node.tick(gap=1.01 * PERIOD)

    node.ask(trajectory([0, 2], [named(PAN)] * 2, "velocities"))
    node.step(3)
    assert "too far for velocities" in reason(node)
    assert not node.v.any()
    node.step(25, turning)
    node.report(lambda report: "stale" in report["reason"], node.step)
    assert node.step(20) == named(np.zeros(6), finger=0)

    node.step(25, lambda: trajectory([0], [named(ROLL)], "velocities"))
    assert (node.v == ROLL).all()
    node.process.send_signal(signal.SIGINT)
    wait_for_last_commands(node, 0)
    assert not node.sent()[-1].any()
    node.assert_smooth()


@pytest.mark.parametrize(("commands", "is_broken"), [("position", False), ("velocity", True)])
def test_a_crash_ends_in_a_ramp_too(commands, is_broken, rig, start_arm, monkeypatch):
    def start(name, **parameters):
        script = CRASHING.format(is_broken=is_broken)
        return rig.run([sys.executable, "-c", script, *node_command(name, parameters)[3:]])

    monkeypatch.setattr(rig, "start", start)
    node = start_arm(commands, "joint_state")
    node.ask(joint_state(commands, **named(HOME * node.takes_positions - 1.4 * PAN)))
    node.step(40)
    wait_for_last_commands(node, 1)
    assert len(node.commands) > 60
    assert node.sent()[-1, 1:] == pytest.approx(HOME[1:] * node.takes_positions)
    assert node.sent()[-1, 0] < -0.5 if node.takes_positions else node.sent()[-1, 0] == 0
    node.assert_smooth()


def test_markers_show_the_cover_the_scene_and_the_nearest_pair(start_arm, rig):
    node, shown = start_arm("position", "array"), {}
    latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    rig.listen(
        MarkerArray,
        "safety_filter/safe_set",
        latched,
        lambda array: shown.update(((m.ns, m.id), m) for m in array.markers),
    )
    rig.until(lambda: shown)
    assert [name for name, _ in shown] == ["scene"] * 5  # the base and four obstacles
    node.q = np.array([np.pi / 2, np.pi / 2, 0, 0, 0, 0])  # level, and along y
    rig.until(lambda: ("nearest_pair", 1) in shown and len(shown) == 13, node.step)
    assert {marker.header.frame_id for marker in shown.values()} == {"base"}

    def placed(marker):
        origin, turn = marker.pose.position, marker.pose.orientation
        turn = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w])
        return turn.apply([[p.x, p.y, p.z] for p in marker.points]) + [origin.x, origin.y, origin.z]

    cover = np.vstack([placed(marker) for (name, _), marker in shown.items() if name == "cover"])
    assert cover[cover[:, 1].argmax(), 1:] == pytest.approx([0.85, 0.195], abs=0.011)
    length = np.linalg.norm(np.subtract(*placed(shown["nearest_pair", 0])))
    assert shown["nearest_pair", 1].text.endswith(f": {1000 * length:.0f} mm")


def test_the_simulated_plant_and_its_commander_speak_by_name_too(rig, desk_arm_files):
    common = {
        "certificate": desk_arm_files["position"],
        "state_sources": [f"{name}/position" for name in JOINTS],
        "command_type": "joint_trajectory",
        "nominal_type": "joint_state",
    }
    rig.start("commander", use_sim_time=True, **common)
    rig.start("safety_filter", use_sim_time=True, state_timeout=99, command_timeout=99, **common)
    record, start = rig.folder / "run.npz", HOME.tolist()
    plant = rig.start("plant", duration=1, record=record, initial_state=start, **common)
    assert rig.exit_status(plant) == 0
    assert "every constraint held" in rig.output(plant)
    with np.load(record) as run:
        assert abs(run["states"][1] - HOME).max() < 0.002 < 0.3 < abs(run["states"] - HOME).max()


@pytest.mark.parametrize(
    ("parameters", "remedy"),
    [
        ({"nominal_type": "joint_state"}, "state_sources must give JOINT/position"),
        ({"wrap_states": ["q_pan"]}, "must not wrap"),
        ({"command_type": "joint_trajectory", "certificate": None}, "`uis-cbf new arm`"),
    ],
)
def test_a_wrong_setting_is_refused(parameters, remedy, rig, desk_arm_files, pendulum_file):
    path = parameters.get("certificate", desk_arm_files["position"]) or pendulum_file
    process = rig.start("safety_filter", **parameters | {"certificate": path})
    assert rig.exit_status(process) == 2
    assert remedy in rig.output(process)
