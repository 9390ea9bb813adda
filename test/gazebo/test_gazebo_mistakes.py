"""Bad input to the Gazebo world gets one line with the cause."""

import math
from contextlib import closing

import pytest

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.reading.problem import Problem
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
