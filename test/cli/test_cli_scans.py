"""The command line, for a base with a laser or a footprint."""

import json

import pytest
from scan_robots import FIGURES

from uis_cbf_ros import Problem
from uis_cbf_ros.cli import main
from uis_cbf_ros.reading.examples import data_directory

ROOM = str(data_directory("config") / "maps" / "room.yaml")
TRIANGLE = "[ [0.4, 0], [-0.2, 0.2], [-0.2, -0.2] ]"


def new_base(folder, *options):
    return main(["new", "base", *FIGURES.split(), "-o", str(folder), *options])


def test_new_writes_a_map_and_a_scan_with_one_footprint(tmp_path):
    options = "--footprint", TRIANGLE, "--map", ROOM, "--scan", "--obstacle-speed", "0.7"
    assert new_base(tmp_path, *options) == 0
    problem = Problem.load(tmp_path / "problem.yaml")
    assert problem.map.footprint.vertices == ((0.4, 0), (-0.2, 0.2), (-0.2, -0.2))
    assert problem.scan.footprint == problem.map.footprint
    assert problem.scan.obstacle_speed == 0.7
    assert problem.scan.odometry_error[0] < problem.sensor_error[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--radius", "0.2"], "--map, --scan, or both"),
        (["--scan"], "one of --radius and --footprint"),
        (["--scan", "--radius", "0.2", "--footprint", TRIANGLE], "one of --radius"),
        (["--scan", "--footprint", TRIANGLE + "\nleave_domain: true"], "three or more corners"),
        (["--radius", "0.2", "--map", ROOM, "--thinnest", "0.1"], "Add --scan"),
        (["--radius", "0.2", "--scan", "--no-return", "none", "inf"], "Leave one out"),
        (["--radius", "1", "--scan", "--mover-speed", "1", "--obstacle-speed", "1"], "Leave out"),
    ],
)
def test_new_names_a_mistake_and_writes_nothing(tmp_path, capsys, options, message):
    assert new_base(tmp_path, *options) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("words", "stated"), [(["zero", "nan"], ("nan", "zero")), (["none"], ())])
def test_new_writes_what_no_return_means_and_warns_of_it(tmp_path, capsys, words, stated):
    assert new_base(tmp_path, "--radius", "0.2", "--scan", "--no-return", *words) == 0
    assert Problem.load(tmp_path / "problem.yaml").scan.silent_readings == stated
    assert ("cannot be told" in " ".join(capsys.readouterr().out.split())) == bool(stated)


def test_info_states_the_claim_of_a_scan(scan_file, capsys):
    assert main(["info", str(scan_file)]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "can always stop within space seen free" in text
    assert "at least 0.05 m thick" in text and "blind from the start" in text
    assert main(["info", "--json", str(scan_file)]) == 0
    assert json.loads(capsys.readouterr().out)["scan"]["pose"] == ["x", "y", "yaw"]


def test_simulate_puts_the_robot_in_a_room(scan_file, tmp_path, capsys):
    picture = str(tmp_path / "run.png")
    assert main(["simulate", str(scan_file), "--duration", "8", "-o", picture]) == 0
    text = capsys.readouterr().out
    assert "Without the filter: a constraint was broken" in text
    assert "every constraint held for 8 s" in text and "passed" in text
