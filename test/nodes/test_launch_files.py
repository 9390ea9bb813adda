"""The launch files under the real `ros2` command, where it and the built package are sourced."""

import os
import shutil
import signal
from pathlib import Path

import pytest
from base_messages import odometry
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray
from tf_frames import Broadcaster, transform

from uis_cbf_ros import Certificate, Problem, SafetyFilter, synthesize
from uis_cbf_ros.nodes.common.clock import stamp_of, to_stamp
from uis_cbf_ros.nodes.demo.base import write_problem

PREFIXES = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
BUILT = any((Path(prefix) / "lib" / "uis_cbf_ros" / "plant").exists() for prefix in PREFIXES)

pytestmark = pytest.mark.skipif(
    not (BUILT and shutil.which("ros2")),
    reason="needs `ros2 launch`, which pip does not offer, and this package in AMENT_PREFIX_PATH",
)


def launch(rig, name, **arguments):
    words = [f"{key}:={value}" for key, value in arguments.items()]
    return rig.run(
        ["ros2", "launch", "--noninteractive", "uis_cbf_ros", f"{name}.launch.py", *words]
    )


def test_the_synthesis_launch_writes_a_certificate(rig):
    output = rig.folder / "a pendulum.npz"
    assert rig.exit_status(launch(rig, "synthesis", problem="pendulum", certificate=output)) == 0
    assert Certificate.load(output).problem.name == "pendulum"


def test_a_node_that_fails_fails_the_launch(rig):
    process = launch(rig, "safety_filter", certificate="absent.npz")
    assert rig.exit_status(process) != 0
    assert "absent.npz" in rig.output(process)


def test_the_filter_launch_takes_a_parameter_file_and_a_command_topic(rig, pendulum_file):
    file = rig.folder / "filter.yaml"
    file.write_text("/**/safety_filter: {ros__parameters: {stop_command: [0.75]}}")
    topic = "/effort_controller/commands"
    commands = rig.listen(Float64MultiArray, topic, read=lambda message: list(message.data))
    process = launch(
        rig, "safety_filter", certificate=pendulum_file, params_file=file, command_topic=topic
    )
    assert rig.until(lambda: commands)[0] == [0.75]
    process.send_signal(signal.SIGINT)
    assert rig.exit_status(process) == 0
    assert "finished cleanly" in rig.output(process)


BRINGUP = """
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace

def generate_launch_description():
    return LaunchDescription(
        [GroupAction([PushRosNamespace("robot1"), IncludeLaunchDescription({file!r})])]
    )
"""


@pytest.mark.parametrize("is_included", [False, True])
def test_the_filter_launch_fits_a_nav2_robot_in_a_namespace(rig, monkeypatch, is_included):
    tf, node = Broadcaster(rig.node, monkeypatch, "/robot1"), rig.node
    certificate = synthesize(Problem.load(write_problem(rig.folder)), jobs=1)
    certificate.save(rig.folder / "base.npz")
    SafetyFilter(certificate)  # compiles the kernels before any wait begins
    with (rig.folder / "filter.yaml").open("a") as file:
        file.write("    nominal_type: twist_stamped\n")
    launched = ["uis_cbf_ros", "safety_filter.launch.py"]
    if is_included:
        ours = Path(__file__).parents[2] / "launch" / "safety_filter.launch.py"
        (bringup := rig.folder / "bringup.launch.py").write_text(BRINGUP.format(file=str(ours)))
        launched = [str(bringup)]
    words = [f"certificate:={rig.folder}/base.npz", f"params_file:={rig.folder}/filter.yaml"]
    words += ["nominal_topic:=cmd_vel", "command_topic:=cmd_vel_safe"]
    words += ["namespace:=robot1", "use_sim_time:=True"]
    process = rig.run(["ros2", "launch", "--noninteractive", *launched, *words])
    clock = node.create_publisher(Clock, "/clock", 1)
    states = node.create_publisher(Odometry, "/robot1/odom", 1)
    nominals = node.create_publisher(TwistStamped, "/robot1/cmd_vel", 1)
    commands, nominal = rig.listen(Twist, "/robot1/cmd_vel_safe"), TwistStamped()
    nominal.twist.angular.z = 0.25

    def drive():
        nominal.header.stamp = to_stamp(now := (stamp_of(nominal) or 0) + 0.01)
        clock.publish(Clock(clock=nominal.header.stamp))
        tf.send(transform("map", "odom", (-7.5, 0, 0), stamp=now + 1))
        nominals.publish(nominal)
        states.publish(odometry(now, x=7))

    rig.until(lambda: nominal.twist in commands or process.poll() is not None, drive)
    assert "use_sim_time=True" in rig.output(process).replace("true", "True")
    process.send_signal(signal.SIGINT)
    assert rig.exit_status(process) == 0


@pytest.mark.parametrize(
    ("filtered", "verdict"),
    [("true", "every constraint held for 5 s"), ("False", "a constraint was broken")],
)
def test_the_demo_launch_ends_by_itself_with_a_verdict(rig, pendulum_file, filtered, verdict):
    domain = os.environ["ROS_DOMAIN_ID"]
    process = launch(
        rig, "demo", certificate=pendulum_file, filtered=filtered, duration=5, domain=domain
    )
    assert rig.exit_status(process) == 0
    assert verdict in rig.output(process)


def test_rviz_opens_the_view_that_fits_the_robot(tmp_path):
    from uis_cbf_ros.nodes.common.launching import node_file, reads_a_planar_pose

    assert reads_a_planar_pose(write_problem(tmp_path).with_name("filter.yaml"))
    assert not reads_a_planar_pose(node_file("safety_filter.yaml"))


def test_ros2_run_starts_the_filter(rig, pendulum_file):
    commands = rig.listen(Float64MultiArray, "/command", read=lambda message: list(message.data))
    words = ["--ros-args", "-p", f"certificate:={pendulum_file}", "-p", "stop_command:=[0.25]"]
    process = rig.run(["ros2", "run", "uis_cbf_ros", "safety_filter", *words])
    assert rig.until(lambda: commands)[0] == [0.25]
    os.killpg(process.pid, signal.SIGINT)  # `ros2 run` counts on the terminal to signal the node
    assert rig.exit_status(process) == 0


def test_a_launch_argument_wins_over_the_parameter_file(rig, pendulum_file):
    file = rig.folder / "filter.yaml"
    file.write_text(
        "/**: {ros__parameters: {slope: 2.0}}\n"
        "safety_filter: {ros__parameters: {certificate: absent.npz}}\n"
    )
    process = launch(rig, "safety_filter", certificate=pendulum_file, params_file=file)
    rig.until(lambda: "Filtering pendulum" in rig.output(process) or process.poll() is not None)
    assert f"certificate={pendulum_file}" in rig.output(process)
    process.send_signal(signal.SIGINT)
    assert rig.exit_status(process) == 0


@pytest.mark.parametrize(
    ("argument", "cause"),
    [("params_file", "absent.yaml is not a file"), ("param_file", "Did you mean 'params_file'?")],
)
def test_a_parameter_file_that_would_be_ignored_is_refused(rig, pendulum_file, argument, cause):
    process = launch(rig, "safety_filter", certificate=pendulum_file, **{argument: "absent.yaml"})
    assert rig.exit_status(process) != 0
    assert cause in rig.output(process)
