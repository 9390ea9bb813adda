"""Bad input to the Gazebo world gets one line with the cause."""

import math
import re
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

from uis_cbf_ros.cli import main
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.nodes.demo.base import FIGURES, write_problem
from uis_cbf_ros.reading.problem import Problem
from uis_cbf_ros.simulation.gazebo.base import covers_faults
from uis_cbf_ros.simulation.gazebo.models import check_shape, has_model_dynamics
from uis_cbf_ros.simulation.gazebo.world import GazeboWorld


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        GazeboWorld(*arguments, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def test_a_system_without_a_model_is_told_which_have_one():
    assert "pendulum, cartpole, base" in refusal("quadrotor", [0, 0, 0, 0])


@pytest.mark.parametrize("state", [[0], [0, 0, 0, 0], [0, math.nan]])
def test_a_bad_initial_state_is_refused(state):
    assert "2 finite numbers" in refusal("pendulum", state)


@pytest.mark.parametrize("display", ["", "localhost:10.0"])
def test_a_window_needs_a_local_screen(display, monkeypatch):
    monkeypatch.setenv("DISPLAY", display)
    assert "run without the window" in refusal("pendulum", [0, 0], window=True)


def test_a_missing_gazebo_is_told_how_to_get_one(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("UIS_CBF_GAZEBO_PREFIX", str(tmp_path / "prefix"))
    monkeypatch.delenv("UIS_CBF_GAZEBO", raising=False)
    assert "install-harmonic.sh" in refusal("pendulum", [0, 0])


def test_a_base_cannot_start_in_motion():
    assert "at rest" in refusal("base", [0, 0, 0, 0.5, 0])


@pytest.mark.parametrize("effort, duration", [(math.nan, 1), ([0, 0], 1), (0, -1), (0, math.inf)])
def test_a_bad_request_is_refused_and_the_next_one_works(gazebo, effort, duration):
    with closing(GazeboWorld("pendulum", [0, 0])) as world:
        with pytest.raises(InputError, match="cannot hold"):
            world.advance(effort, duration)
        assert world.advance(1.0, 0.1)[1] > 0


def test_a_problem_of_another_size_is_refused():
    with pytest.raises(InputError, match="Give a certificate for cartpole"):
        check_shape("cartpole", Problem.load("pendulum"))


@pytest.mark.parametrize(
    "system, name, same",
    [
        ("pendulum", "pendulum", True),
        ("cartpole", "cartpole", True),
        ("pendulum", "windy_pendulum", True),
        ("pendulum", "double_integrator", False),
    ],
)
def test_other_dynamics_than_the_model_has_are_noticed(system, name, same):
    assert has_model_dynamics(system, Problem.load(name)) == same


@pytest.mark.parametrize("changes", [{}, {"lag": 0.1}, {"gain_error": 0.02}])
def test_figures_that_do_not_cover_the_faults_of_the_base_are_noticed(tmp_path, changes):
    problem = Problem.load(write_problem(tmp_path, figures=replace(FIGURES, **changes)))
    assert covers_faults(problem) == (not changes)


@pytest.mark.parametrize("scan", [False, True])
def test_the_demo_runs_what_the_documented_command_writes(tmp_path, monkeypatch, scan):
    monkeypatch.chdir(Path(__file__).parents[2])
    text = Path("docs/gazebo.md").read_text("utf-8").replace("\\\n", "")
    words = re.search("uis-cbf (new base .*) (--map .*) -o", text)
    where = ["--scan"] if scan else words[2].split()
    assert main([*words[1].split(), *where, "-o", str(tmp_path / "documented")]) == 0
    written = tmp_path / "documented" / "problem.yaml", write_problem(tmp_path / "demo", scan)
    documented, demo = (yaml.safe_load(path.read_text("utf-8")) for path in written)
    assert documented == demo
