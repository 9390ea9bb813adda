"""The filter node in front of a mobile base: odometry in, twists in and out."""

import time

import numpy as np
import pytest
from base_messages import odometry
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from ros_rig import NEVER

from uis_cbf_ros import Problem, synthesize
from uis_cbf_ros.nodes.common.clock import stamp_of, to_stamp

CORRIDOR = """
name: corridor
states: {x: [-1, 1], yaw: [-1, 1]}
inputs: {speed: [-1, 1], turn: [-2, 2]}
dynamics: {x: speed*cos(yaw), yaw: turn}
sensor_error: {x: 0.01, yaw: 0.01}
timing: {period: 0.05, delay: 0.05}
"""
MESSAGES = {"state_sources": ["odom/x", "odom/yaw"], "command_fields": ["linear.x", "angular.z"]}
PATIENT = {"state_timeout": NEVER, "command_timeout": NEVER}


@pytest.fixture(scope="module")
def corridor_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("corridor") / "corridor.npz"
    synthesize(Problem.parse(CORRIDOR), jobs=1).save(path)
    return path


def twist(speed, turn, sideways=0.0):
    message = Twist()
    message.linear.x, message.linear.y, message.angular.z = speed, sideways, turn
    return message


def test_it_takes_the_place_of_the_collision_monitor_by_remappings(rig, corridor_file):
    remappings = ["nominal_command:=cmd_vel_smoothed", "command:=cmd_vel"]
    settings = {**MESSAGES, "command_type": "twist", "state_timeout": 0.3}
    rig.start("safety_filter", remappings, certificate=corridor_file, **settings)
    states = rig.node.create_publisher(Odometry, "odom", 1)
    nominals = rig.node.create_publisher(Twist, "cmd_vel_smoothed", 1)
    heard = rig.listen(Twist, "cmd_vel")

    def drive(x):
        nominals.publish(twist(0.5, -0.25, sideways=1.0))
        if x is not None:
            states.publish(odometry(time.time(), x))

    def await_command(wanted, x):
        heard.clear()
        rig.until(lambda: any(map(wanted, heard)), lambda: drive(x))

    await_command(lambda command: command == twist(0.5, -0.25), x=0)
    await_command(lambda command: command.linear.x < 0, x=1.01)
    await_command(lambda command: command == Twist(), x=None)


def test_stamped_twists_go_out_with_a_new_stamp_and_old_ones_are_stale(rig, corridor_file):
    settings = {**MESSAGES, **PATIENT, "command_type": "twist_stamped"}
    process = rig.start("safety_filter", certificate=corridor_file, **settings)
    states = rig.node.create_publisher(Odometry, "odom", 1)
    nominals = rig.node.create_publisher(TwistStamped, "nominal_command", 1)
    heard, began = rig.listen(TwistStamped, "command"), time.time()

    def drive(speed, age):
        message = TwistStamped(twist=twist(speed, 0.0))
        message.header.stamp = to_stamp(time.time() - age)
        nominals.publish(message)
        states.publish(odometry(time.time()))

    rig.until(lambda: heard and heard[-1].twist == twist(0.5, 0.0), lambda: drive(0.5, 100))
    assert began <= stamp_of(heard[-1]) <= time.time()
    assert heard[-1].header.frame_id == "base_footprint"
    rig.until(lambda: "stale by its stamp" in rig.output(process), lambda: drive(0.75, 2 * NEVER))
    assert all(command.twist.linear.x != 0.75 for command in heard)


def test_peers_of_another_type_are_named(start_filter, corridor_file):
    # The rig's own command topics carry arrays.
    node = start_filter(certificate=corridor_file, command_type="twist", **MESSAGES)
    message = node.report(lambda r: r["message"].count("of the type") == 2)["message"]
    assert "/nominal_command has a publisher of the type std_msgs/msg/Float64MultiArray" in message
    assert "/command has a subscriber" in message
    assert "command_type array" in message


def test_a_simulated_base_keeps_its_guarantee_on_noisy_odometry(rig, corridor_file):
    common = {**MESSAGES, "certificate": corridor_file, "command_type": "twist_stamped"}
    measured = {}
    rig.node.create_subscription(
        Odometry, "odom", lambda m: measured.update({stamp_of(m): m.pose.pose.position.x}), 1000
    )
    record = rig.folder / "run.npz"
    plant = rig.start("plant", duration=15, real_time_factor=0, record=record, **common)
    rig.until(lambda: measured)  # or the run may be over before this subscriber is found
    safety = rig.start("safety_filter", use_sim_time=True, **common, **PATIENT)
    rig.start("commander", use_sim_time=True, **common)
    assert rig.exit_status(plant) == 0
    assert "every constraint held for 15 s" in rig.output(plant)
    assert "the guarantee does not hold" not in rig.output(safety)
    with np.load(record) as run:
        true = run["states"][:, 0]
    assert 0.7 < abs(true).max() < 1
    errors = [x - true[round((stamp or 0) / 0.05)] for stamp, x in measured.items()]
    assert (min(errors), max(errors)) == pytest.approx((-0.01, 0.01), rel=1e-3)
