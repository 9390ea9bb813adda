import math
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image

from uis_cbf_ros import Problem, __version__
from uis_cbf_ros.cli import main

BASE = (
    "new base --radius 0.22 --max-speed 0.5 --max-turn 2 --acceleration 1 --turn-acceleration 3"
    " --period 0.05 --delay 0.05 --map room.yaml -o out/"
)
ARM = "new arm --urdf arm.urdf --period 0.01 --delay 0 -o out"
URDF = """
<?xml version="1.0"?>
<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <joint name="turret" type="continuous"><limit lower="-1" upper="1" velocity="1"/></joint>
  <joint name="elbow" type="revolute">
    <limit lower="-2" upper="2" velocity="3"/>
    <safety_controller soft_lower_limit="-1.9" soft_upper_limit="2.5"/>
  </joint>
  <joint name="flange" type="fixed"/>
  <joint name="finger" type="prismatic"><limit upper="0.04" velocity="0.1"/></joint>
  <joint name="thumb" type="prismatic"><mimic joint="finger"/></joint>
  <transmission><joint name="elbow"/></transmission>
</robot>
"""
LIMITS = """\
joint_limits:
  turret: {has_acceleration_limits: false, max_acceleration: 50}
  elbow:
    has_position_limits: true
    max_position: !degrees 90
    max_velocity: 2
    has_acceleration_limits: true
    max_acceleration: 5
    has_deceleration_limits: true
    max_deceleration: -4
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.new("L", (40, 30), 254).save("room.pgm")
    (tmp_path / "room.yaml").write_text(
        "{image: room.pgm, resolution: 0.1, origin: [-1, 2, 0], occupied_thresh: 0.65,"
        " free_thresh: 0.25}"
    )
    (tmp_path / "arm.urdf").write_text(URDF)
    (tmp_path / "limits.yaml").write_text(LIMITS)
    return tmp_path


def made(command, folder):
    assert main(command.split()) == 0
    parameters = yaml.safe_load((folder / "out/filter.yaml").read_text())
    return Problem.load("out/problem.yaml"), parameters["/**/safety_filter"]["ros__parameters"]


def test_a_base_spans_its_map_and_speaks_twist(folder, capsys):
    problem, parameters = made(BASE, folder)
    assert problem.domain[:2].tolist() == [[-1, 3], [2, 5]]
    assert problem.input_set.bounds.tolist() == [[-0.5, 0.5], [-2, 2]]
    assert (problem.map.radius, problem.timing.age) == (0.22, 0.1)
    assert (problem.domain[3:, 1] > [0.5, 2] + 2 * problem.sensor_error[3:]).all()
    assert parameters["command_type"] == "twist"
    assert len(parameters["state_sources"]) == len(problem.state_names)
    assert "uis-cbf synthesize out/problem.yaml" in capsys.readouterr().out


def test_a_base_takes_its_options(folder):
    problem, parameters = made(f"{BASE} --stamped --max-reverse 0 --position-error 0.1", folder)
    assert problem.input_set.bounds[0].tolist() == [0, 0.5]
    assert problem.domain[3, 0] < -2 * problem.sensor_error[3]
    assert problem.sensor_error[:2] == pytest.approx(0.1, abs=0.002)
    assert parameters["command_type"] == "twist_stamped"


def test_a_base_states_the_contract_of_its_drives(folder):
    problem, _ = made(f"{BASE} --gain-error 0.1 --drift 0.01 0.04 --lag 0.2", folder)
    assert [(d.acceleration, d.lag, d.gain_error) for d in problem.drives] == [
        (1, 0.2, 0.1),
        (3, 0.2, 0.1),
    ]
    assert problem.base.drift == (0.01, 0.04)
    assert problem.rate([0, 3, 0, 0.4, 1], [0, 0.9]) == pytest.approx([0.4, 0, 1, -1, -0.5])


def test_an_arm_has_the_narrowest_limits_of_its_commanded_joints(folder):
    problem, parameters = made(f"{ARM} --limits limits.yaml --acceleration 1", folder)
    bounds = dict(zip(problem.state_names, problem.domain.tolist(), strict=True))
    assert parameters["state_sources"] == [
        *("turret/position", "turret/velocity", "elbow/position", "elbow/velocity"),
        *("finger/position", "finger/velocity"),
    ]
    assert (bounds["q_elbow"], bounds["q_finger"]) == ([-1.9, math.pi / 2], [0, 0.04])
    assert problem.input_set.bounds[:, 1].tolist() == [1, 2, 0.1]
    assert [drive.acceleration for drive in problem.drives] == [1, 4, 1]
    assert parameters["command_timeout"] == 0.1
    assert np.flatnonzero(problem.periodic).tolist() == [0]
    assert parameters["keep_direction"] is False


def test_picked_joints_keep_the_order_of_the_urdf(folder):
    command = f"{ARM} --acceleration 1 --keep-direction --joints elbow,turret"
    problem, parameters = made(command, folder)
    assert problem.input_names == ("cmd_turret", "cmd_elbow")
    assert parameters["keep_direction"] is True


def test_a_joint_s_name_stays_text(folder):
    names = ["a&#10;unsafe: [[1]] # &quot;θ\U0001f9be ${x}", "a/b", "a-b"]
    joints = "".join(f'<joint name="{name}" type="continuous"/>' for name in names)
    (folder / "arm.urdf").write_text(f"<robot>{joints}</robot>", "utf-8")
    problem, parameters = made(f"{ARM} --acceleration 1 --max-speed 1", folder)
    first = 'a\nunsafe: [[1]] # "θ\U0001f9be ${x}'
    assert parameters["state_sources"][1::2] == [f"{name}/velocity" for name in (first, *names[1:])]
    assert (len(problem.input_names), problem.forbidden) == (3, ())


@pytest.mark.parametrize(
    ("old", "new", "options", "remedy"),
    [
        ("", "", "--joints elbwo", "Did you mean 'elbow'?"),
        ("", "", "--joints thumb", "a mimic joint"),
        ("", "", "--position-error 0.1", "leaves no room"),
        ("", "", "--limits room.yaml", "no key 'joint_limits'"),
        ("", "", "--max-speed 0,5", "not a positive number"),
        ('velocity="1"', 'velocity="0"', "", "no speed is stated for 'turret'. Give --max-speed"),
        ("<transmission>", "<xacro:arm/><transmission>", "", "xacro cannot expand it"),
        ('"-2"', '"${-pi}"', "", "xacro robot.urdf.xacro"),
        ('"-2"', '"-2,5"', "", "line 6: lower is '-2,5'"),
        ("<robot ", '<!DOCTYPE r [<!ENTITY a "1">]><robot ', "", "entities are not expanded"),
        ("</robot>", "", "", "not valid XML"),
        ('"flange"', '"elbow"', "", "names two joints"),
        ("max_position", "max_positon", "--limits limits.yaml", "Did you mean 'max_position'?"),
    ],
)
def test_a_mistake_about_an_arm_gets_its_remedy(folder, capsys, old, new, options, remedy):
    (folder / "arm.urdf").write_text(URDF.replace(old, new))
    (folder / "limits.yaml").write_text(LIMITS.replace(old, new))
    assert main(f"{ARM} --acceleration 1 {options}".split()) == 2
    assert remedy in capsys.readouterr().err
    assert not (folder / "out").exists()


@pytest.mark.parametrize(
    ("command", "remedy"),
    [
        (f"{ARM} --limits limits.yaml", "for 'turret', 'finger'. Give --acceleration"),
        (f"{BASE} --radius 2", "no room for the robot"),
        (f"{BASE} --gain-error 5", "0.05 for 5 %"),
        (f"{BASE} --drift 2 0.03", "0.05 for 5 %"),
        (f"{BASE} --lag 100", "in seconds"),
        (f"{BASE} --map hall.yaml", "no such file"),
        (f"{BASE} -o room.yaml", "cannot be written"),
    ],
)
def test_a_missing_figure_or_file_gets_its_remedy(folder, capsys, command, remedy):
    assert main(command.split()) == 2
    assert remedy in capsys.readouterr().err
    assert not (folder / "out").exists()


def test_nothing_is_overwritten(folder):
    (folder / "out").mkdir()
    (folder / "out/filter.yaml").write_text("mine")
    assert main(BASE.split()) == 2
    assert [path.read_text() for path in (folder / "out").iterdir()] == ["mine"]


def test_the_version_is_that_of_the_package(capsys):
    manifest = (Path(__file__).parents[2] / "package.xml").read_text()
    assert __version__ == re.search("<version>(.*)</version>", manifest)[1]
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"uis-cbf {__version__}\n"
