"""Bad input gets status 2 and one line, and an earlier file stays as it is."""

import shutil
from pathlib import Path

import pytest

from uis_cbf_ros.cli import main

STORED = Path(__file__).parents[1] / "released" / "format1.npz"
PROBLEM = """\
states:
  x: [-1, 1]
  speed: [-1, 1]
inputs:
  u: [-1, 1]
dynamics:
  x: speed
  speed: u
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plant.yaml").write_text(PROBLEM)
    shutil.copy(STORED, "robot.npz")
    shutil.copy(STORED, "robot.png")
    Path("link.yaml").symlink_to("plant.yaml")


@pytest.fixture
def refusal(tmp_path, capsys):
    def message(*arguments):
        before = {file: file.read_bytes() for file in tmp_path.iterdir()}
        assert main(arguments) == 2
        assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
        printed = capsys.readouterr()
        assert not printed.out and printed.err.startswith("uis-cbf: ")
        assert printed.err[:-1].isprintable()
        return printed.err

    return message


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("x: speed", "x: sped", 7, "Did you mean 'speed'?"),
        ("dynamics:", "dynamic:", 6, "Did you mean 'dynamics'?"),
        ("speed: u", "speed: u\n  x: 0", 9, "twice"),
        ("  speed: u\n", "", 3, "has no entry"),
        ("speed: u", "speed: 1/u", 8, "undefined"),
        ("u: [-1, 1]", "u: [1, -1]", 5, "reversed"),
        ("u: [-1, 1]", "u: [-1, .inf]", 5, "inf"),
        ("speed: u", "speed: u\ninput_constraints: [u >= 2]", 9, "input"),
        ("speed: u", "speed: 0,5*u", 8, "decimal"),
        ("x: speed", "x: 2speed", 7, "2*speed"),
        ("x: speed", "x: log(speed)", 7, "defined"),
        ("speed: u", "speed: u\nunsafe: [[x >= 0]]\ninitial: [[x <= 0.5]]", 10, "unsafe region"),
    ],
)
def test_a_mistake_in_the_problem_names_its_file_and_line(refusal, old, new, line, words):
    Path("plant.yaml").write_text(PROBLEM.replace(old, new))
    message = refusal("synthesize", "plant.yaml", "-o", "robot.npz")
    assert f"plant.yaml, line {line}:" in message and words in message


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "COMMAND"),
        ("prove robot.npz", "invalid choice"),
        ("synthesize plant.yaml", "--output"),
        ("synthesize pendulm -o a.npz", "Did you mean 'pendulum'?"),
        ("synthesize robot.npz -o a.npz", "robot.npz"),
        ("synthesize plant.yaml -o a.npz --method best", "invalid choice"),
        ("synthesize plant.yaml -o a.npz --jobs 0", "whole number"),
        ("synthesize plant.yaml -o a.npz --jobs 1.5", "whole number"),
        ("synthesize plant.yaml -o a.npz --time-limit nan", "seconds"),
        ("synthesize plant.yaml -o a.npz --time-limit 2,5", "seconds"),
        ("synthesize plant.yaml -o missing/a.npz", "cannot be written"),
        ("synthesize plant.yaml -o missing/", "not the name of a file"),
        ("synthesize plant.yaml -o .", "is a folder"),
        ("synthesize plant.yaml -o link.yaml", "the problem file"),
        ("verify plant.yaml", "not a certificate"),
        ("info missing\x1b[2J.npz", "no such file"),
        ("info .", "is a folder"),
        ("info robot.npz --colour\x1b", "unrecognized"),
        ("plot robot.npz -o set.bmp", ".png, .svg, .pdf"),
        ("plot robot.png", "own input"),
        ("simulate robot.png -o ./robot.png", "own input"),
        ("simulate robot.npz -o missing/a.png", "cannot be written"),
        ("simulate robot.npz --duration 1e9", "at most 1000 s"),
        ("simulate robot.npz --seed -1", "whole number"),
        ("demo --simulator webots", "invalid choice"),
        ("demo --certificate robot.png -o robot.png", "own input"),
    ],
)
def test_a_mistake_in_the_arguments_is_refused_before_any_work(refusal, arguments, words):
    assert words in refusal(*filter(None, arguments.split(" ")))


def test_no_proof_gets_status_1_and_keeps_the_earlier_certificate(capsys):
    Path("plant.yaml").write_text("states: {x: [-1, 1]}\ndynamics: {x: 1}")
    assert main(["synthesize", "plant.yaml", "-o", "robot.npz", "--jobs", "1"]) == 1
    assert "uis-cbf: " in capsys.readouterr().err
    assert Path("robot.npz").read_bytes() == STORED.read_bytes()
