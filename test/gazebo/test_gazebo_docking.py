"""A nav2 robot behind the real node: it is stopped at its dock, docks, and backs off."""

from contextlib import closing

import pytest

from uis_cbf_ros import Problem, SafetyFilter, synthesize
from uis_cbf_ros.nodes.demo.base import FIGURES, TIMING
from uis_cbf_ros.nodes.demo.processes import node_command
from uis_cbf_ros.reading.examples import data_directory
from uis_cbf_ros.robots.base import write_base
from uis_cbf_ros.robots.laser import LaserFigures
from uis_cbf_ros.simulation.gazebo.world import GazeboWorld

pytest.importorskip("rclpy", reason="needs rclpy: source ROS 2 or install the `ros` extra")

from docking_robot import BOX, DOCK, LASERS, NAMESPACE, START, DockingRobot, write_world
from ros_rig import NEVER, open_rig
from tf_frames import Broadcaster

TOUCHING = 1e-3  # metres
UNGUARDED_SPEED = 0.15
REMAPPINGS = [f"__ns:={NAMESPACE}", "/tf:=tf", "/tf_static:=tf_static"]
REMAPPINGS += ["nominal_command:=cmd_vel", "command:=cmd_vel_safe"]


@pytest.fixture
def robot(harmonic, tmp_path, monkeypatch):
    maps = [data_directory("config") / "maps" / "room.yaml"]
    write_base(tmp_path, FIGURES, TIMING, maps, stamped=True, laser=LaserFigures())
    certificate = synthesize(Problem.load(tmp_path / "problem.yaml"), jobs=1)
    certificate.save(tmp_path / "base.npz")
    SafetyFilter(certificate)  # compiles the kernels before any wait begins
    parameters = {
        "certificate": tmp_path / "base.npz",
        "scan_topics": [f"{name}/scan" for name in LASERS],
        "nominal_type": "twist",
        "use_sim_time": True,
        "state_timeout": NEVER,
        "command_timeout": NEVER,
    }
    command = node_command("safety_filter", parameters, REMAPPINGS)
    world = GazeboWorld("base", [*START, 0, 0], world_file=write_world(tmp_path / "dock.world"))
    with closing(world), open_rig(tmp_path) as rig:
        tf = Broadcaster(rig.node, monkeypatch, NAMESPACE)
        rig.run([*command, "--params-file", tmp_path / "filter.yaml"])
        yield DockingRobot(rig, tf, world, certificate.problem)


def test_the_base_docks_only_while_disabled_and_backs_off_guarded(robot):
    robot.connect()
    approach = robot.drive(0.6, 0.0, 4.0)
    robot.await_report(guaranteed="true")
    assert TOUCHING < approach.gaps(DOCK).min() < 0.2

    robot.set_enabled(False)
    docking = robot.drive(0.6, 0.0, 2.0)
    assert "disabled" in robot.await_report(guaranteed="false")
    assert docking.commands[:, 0].max() == pytest.approx(UNGUARDED_SPEED)
    assert docking.gaps(DOCK)[-1] < TOUCHING

    robot.set_enabled(True)
    assert robot.drive(0.6, 0.0, 2.0).commands[:, 0].max() <= 0

    # Only the rear laser, which is upside down, sees the box.
    leaving = robot.drive(-0.5, 0.0, 8.0)
    robot.await_report(guaranteed="true")
    assert TOUCHING < leaving.gaps(BOX).min() < 0.2
    print(
        f"docking: stops {approach.gaps(DOCK).min():.3f} m short of the dock, and after backing "
        f"{leaving.gaps(DOCK)[-1]:.2f} m, {leaving.gaps(BOX).min():.3f} m short of the box"
    )
