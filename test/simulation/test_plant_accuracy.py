"""The integrator against exact solutions."""

import numpy as np
import pytest

from uis_cbf_ros import Problem
from uis_cbf_ros.simulation.plant import advance


def plant(dynamics, more=""):
    return Problem.parse(f"states: {{x: [-2, 2], y: [-2, 2]}}\ndynamics: {{{dynamics}}}\n{more}")


def test_command_and_disturbance_are_held():
    problem = plant("x: y, y: u + 2*w", "inputs: {u: [-1, 1]}\ndisturbances: {w: [-1, 1]}")
    assert advance(problem, [0, 1], [0.5], [0.25], 0.5) == pytest.approx([0.625, 1.5], abs=1e-12)


def test_a_fast_oscillation_is_followed_through_a_long_step():
    state = advance(plant("x: 500*y, y: -500*x"), [1, 0], [], [], 0.1)
    assert state == pytest.approx([np.cos(50), -np.sin(50)], abs=1e-6)


def test_a_stiff_plant_is_followed_through_a_long_step():
    state = advance(plant("x: -x, y: 1e8*(x - y)"), [1, -1], [], [], 1.0)
    assert state == pytest.approx([np.exp(-1)] * 2, abs=1e-6)


def test_no_time_changes_nothing():
    assert advance(plant("x: 1, y: 1"), [1, 0], [], [], 0.0).tolist() == [1, 0]


def test_the_state_can_leave_a_domain_beyond_which_the_model_is_undefined():
    state = advance(plant("x: 1, y: sqrt(2.1 - x)"), [1.9, 0], [], [], 0.5)
    assert state[0] == pytest.approx(2.4)


@pytest.mark.parametrize("start", [[1, 0], [np.nan, 0]])
def test_a_state_that_is_lost_comes_back_as_nan(start):
    assert np.isnan(advance(plant("x: x**2, y: 0"), start, [], [], 2.0)).all()
