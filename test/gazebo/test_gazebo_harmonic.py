"""What can be checked of the Harmonic files without Harmonic."""

import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from uis_cbf_ros.model.examples import data_directory
from uis_cbf_ros.nodes.demo.gazebo_launch import installed_gazebo, state_sources
from uis_cbf_ros.simulation.gazebo.models import joint_names

FILES = data_directory("gazebo")
CHECKER = '"$UIS_CBF_PLUGIN_DIRECTORY/check_sdf"'
SDFORMAT = "$(pkg-config --cflags --libs sdformat9)"
# From the source of gz-sim 8.9: each system's class and the library that holds it.
SYSTEMS = {
    "gz::sim::systems::Physics": "gz-sim-physics-system",
    "gz::sim::systems::UserCommands": "gz-sim-user-commands-system",
    "gz::sim::systems::SceneBroadcaster": "gz-sim-scene-broadcaster-system",
    "gz::sim::systems::ApplyJointForce": "gz-sim-apply-joint-force-system",
    "gz::sim::systems::JointStatePublisher": "gz-sim-joint-state-publisher-system",
}


def run_beside_gazebo(classic, script, text):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with classic.start(["bash", "-c", script], **pipes) as process:
        output, errors = process.communicate(text.encode())
    return subprocess.CompletedProcess(script, process.returncode, output.decode(), errors.decode())


@pytest.fixture(scope="module")
def check_sdf(classic):
    source = Path(__file__).with_name("check_sdf.cc").read_text()
    built = run_beside_gazebo(classic, f"g++ -x c++ - -o {CHECKER} {SDFORMAT} -std=c++17", source)
    assert built.returncode == 0, built.stderr
    script = f"""
        export HOME=$(mktemp -d) && trap 'rm -r "$HOME"' EXIT
        cat >~/checked.sdf && {CHECKER} ~/checked.sdf "$PWD/models"
    """
    return lambda text: run_beside_gazebo(classic, script, text)


@pytest.fixture
def world(system, check_sdf):
    """The Harmonic world as sdformat reads it, with its includes resolved."""
    checked = check_sdf((FILES / "harmonic" / f"{system}.sdf").read_text())
    assert (checked.returncode, checked.stderr) == (0, "")
    return ElementTree.fromstring(checked.stdout).find("world")


def driven_model(world):
    return world.find("model[plugin]")


def plugin_joints(world, name):
    plugin = driven_model(world).find(f"plugin[@name='gz::sim::systems::{name}']")
    return tuple(joint.text for joint in plugin.iter("joint_name"))


@pytest.mark.parametrize(
    "path, right, wrong",
    [
        ("harmonic/cartpole.sdf", "model://floor", "model://flaw"),
        ("models/cartpole/model.sdf", "<parent>cart<", "<parent>card<"),
        ("models/cartpole/model.sdf", "<ixx>1e-9<", "<ixx>-1<"),
    ],
)
def test_the_checker_rejects_a_damaged_file(check_sdf, path, right, wrong):
    text = (FILES / path).read_text()
    assert check_sdf(text).returncode == 0
    assert check_sdf(text.replace(right, wrong)).returncode == 1


def test_the_world_names_the_systems_as_upstream_does(world):
    assert {each.get("name"): each.get("filename") for each in world.iter("plugin")} == SYSTEMS


def test_the_world_drives_the_first_joint_and_reports_all(system, world):
    moving = driven_model(world).findall("joint[axis]")
    assert tuple(joint.get("name") for joint in moving) == joint_names(system)
    assert plugin_joints(world, "JointStatePublisher") == joint_names(system)
    assert plugin_joints(world, "ApplyJointForce") == joint_names(system)[:1]


def test_the_world_has_the_gravity_of_the_classic_one(system, world):
    classic_world = ElementTree.parse(FILES / "classic" / f"{system}.world").find("world")
    assert world.findtext("gravity") == classic_world.findtext("gravity")


def test_the_bridge_carries_the_topics_that_the_world_makes(system, world):
    model = f"/model/{driven_model(world).get('name')}"
    (joint,) = plugin_joints(world, "ApplyJointForce")
    entries = yaml.safe_load((FILES / "harmonic" / f"{system}_bridge.yaml").read_text())
    keys = ["gz_topic_name", "gz_type_name", "ros_type_name", "direction"]
    assert {entry["ros_topic_name"]: [entry[key] for key in keys] for entry in entries} == {
        "joint_states": [
            f"/world/{world.get('name')}{model}/joint_state",
            "gz.msgs.Model",
            "sensor_msgs/msg/JointState",
            "GZ_TO_ROS",
        ],
        "command": [
            f"{model}/joint/{joint}/cmd_force",
            "gz.msgs.Double",
            "std_msgs/msg/Float64",
            "ROS_TO_GZ",
        ],
        "/clock": ["/clock", "gz.msgs.Clock", "rosgraph_msgs/msg/Clock", "GZ_TO_ROS"],
    }


def test_state_sources_follow_the_order_of_the_state():
    expected = ["slider/position", "slider/velocity", "hinge/position", "hinge/velocity"]
    assert state_sources("cartpole") == expected


@pytest.mark.parametrize(
    "programs, packages, chosen",
    [
        ([], [], None),
        (["gzserver", "gz"], ["ros_gz_sim", "ros_gz_bridge"], "classic"),
        (["gz"], ["ros_gz_sim", "ros_gz_bridge"], "harmonic"),
        (["gz"], ["ros_gz_sim"], None),
        (["ign"], ["ros_gz_sim", "ros_gz_bridge"], None),
    ],
)
def test_the_gazebo_is_chosen_by_what_is_installed(
    programs, packages, chosen, tmp_path, monkeypatch
):
    for program in programs:
        (tmp_path / program).touch(mode=0o755)
    for package in packages:
        (tmp_path / "share" / package).mkdir(parents=True)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert installed_gazebo() == chosen
