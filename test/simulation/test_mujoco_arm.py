"""The bundled arm under MuJoCo's servos and gravity. Its contacts are the judge."""

import re
import sys

import numpy as np
import pytest
from PIL import Image

from uis_cbf_ros import Certificate, SafetyFilter
from uis_cbf_ros.cli import main
from uis_cbf_ros.cli.demo_arm import run_filtered
from uis_cbf_ros.simulation.mujoco_arm import HOME, PERIOD, MujocoArm

OBSTACLES = {"table", "crate", "post", "lamp"}


@pytest.fixture(params=["position", "velocity"])
def cell(request, desk_arm_files):
    return MujocoArm(request.param), Certificate.load(desk_arm_files[request.param])


def test_hostile_commands_touch_only_without_the_filter(cell):
    (arm, certificate), touched = cell, set()
    for seed in 0, 6:
        nominals = arm.hostile_commands(6, seed)
        touched |= set(arm.run(nominals).contacts)
        outcome, guaranteed = run_filtered(arm, certificate, nominals)
        assert not outcome.contacts
        assert not outcome.passed_a_limit
        assert guaranteed > 0.99
        ways = np.ptp(outcome.run.states[:, certificate.problem.joint_positions], axis=0)
        assert np.median(ways) > 1
    with_itself = {pair for pair in touched if not OBSTACLES & set(pair.split())}
    assert with_itself
    assert touched - with_itself


def test_a_harmless_motion_passes_unchanged(cell):
    arm, certificate = cell
    phases = 2.5 * np.arange(-0.1, 2.5, PERIOD).clip(0)[:, None]
    swing = np.array([-0.3, -0.2, 0.1, 0.3, 0.4, 0.5])
    nominals = swing * 2.5 * np.sin(phases)
    if arm.takes_positions:
        nominals = HOME + swing * (1 - np.cos(phases))
    outcome, _ = run_filtered(arm, certificate, nominals)
    assert np.array_equal(outcome.run.commands, nominals)


def test_without_a_command_the_arm_stays_where_it_is(cell):
    arm, safety = cell[0], SafetyFilter(cell[1])
    run = arm.run(np.zeros((150, 6)), lambda state, _, time: safety.step(state, None, time).u).run
    assert abs(run.states[:, cell[1].problem.joint_positions] - HOME).max() < 0.02


def test_the_demo_gives_both_verdicts_and_a_picture(tmp_path, capsys):
    assert main(["demo", "arm", "--duration", "7", "-o", str(tmp_path / "arm.png")]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert sum("Without the filter" in line and "touched after" in line for line in lines) == 2
    assert sum("With the filter" in line and "no contact;" in line for line in lines) == 2
    assert Image.open(tmp_path / "arm.png").width > 1000


def test_the_demo_names_the_extra_that_it_needs(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    for name in "cli.demo_arm", "simulation.mujoco_arm":
        monkeypatch.delitem(sys.modules, f"uis_cbf_ros.{name}")
    assert main(["demo", "arm", "-o", str(tmp_path / "arm.png")]) == 2
    assert re.search(r"\[mujoco].* pip install .*mujoco", capsys.readouterr().err)


@pytest.mark.parametrize("words", ["arm --window", "arm --scan", "pendulum --simulator mujoco"])
def test_the_demo_refuses_what_mujoco_does_not_do(words, tmp_path, capsys):
    assert main(["demo", *words.split(), "-o", str(tmp_path / "arm.png")]) == 2
    assert "MuJoCo" in capsys.readouterr().err
