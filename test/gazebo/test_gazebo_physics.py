"""Gazebo's models obey the equations of the bundled problems."""

from contextlib import closing

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from uis_cbf_ros.reading.problem import Problem
from uis_cbf_ros.simulation.gazebo.world import GazeboWorld

pytestmark = pytest.mark.usefixtures("gazebo")

# Gazebo integrates to first order, in steps of 0.1 ms. A mass that is 1 % off exceeds these.
ONE_PERIOD_TOLERANCE = {"pendulum": 5e-6, "cartpole": 2e-4}
TWO_SECOND_TOLERANCE = {"pendulum": 3e-4, "cartpole": 3e-3}


def integrate(problem, state, effort, duration):
    def rate(_, x):
        return problem.rate(x, [effort])

    return solve_ivp(rate, (0, duration), state, rtol=1e-10, atol=1e-12).y[:, -1]


def moving_state(problem):
    return np.array([0.2, -0.3, 0.1, 0.4])[: len(problem.state_names)]


def random_efforts(problem, seconds):
    count = round(seconds / problem.timing.period)
    return np.random.default_rng(0).uniform(*problem.input_set.bounds[0], count)


def largest_error_over_one_period(problem, world):
    period, errors = problem.timing.period, []
    for effort in random_efforts(problem, 10):
        expected = integrate(problem, world.state, effort, period)
        errors.append(np.abs(world.advance(effort, period) - expected).max())
    print(f"{problem.name}: largest error over one period {max(errors):.1e}")
    return max(errors)


def test_gazebo_starts_in_the_given_state(system):
    state = moving_state(Problem.load(system))
    with closing(GazeboWorld(system, state)) as world:
        assert world.state == pytest.approx(state, abs=1e-9)


def test_every_period_of_a_long_run_matches_the_model(system):
    problem = Problem.load(system)
    with closing(GazeboWorld(system, moving_state(problem))) as world:
        assert largest_error_over_one_period(problem, world) < ONE_PERIOD_TOLERANCE[system]


def test_the_same_inputs_give_the_same_path_as_the_model(system):
    problem = Problem.load(system)
    period, expected, errors = problem.timing.period, moving_state(problem), []
    with closing(GazeboWorld(system, expected)) as world:
        for effort in random_efforts(problem, 2):
            expected = integrate(problem, expected, effort, period)
            errors.append(np.abs(world.advance(effort, period) - expected).max())
    print(f"{system}: largest error over two seconds {max(errors):.1e}")
    assert max(errors) < TWO_SECOND_TOLERANCE[system]


def test_no_limit_damping_or_effort_cap_holds_the_plant_back(system):
    problem = Problem.load(system)
    rest, effort = np.zeros(len(problem.state_names)), 3 * problem.input_set.bounds[0, 1]
    with closing(GazeboWorld(system, rest)) as world:
        reached = world.advance(effort, 2.0)
    assert (np.abs(reached[:2]) > 2 * problem.domain[:2, 1]).all()
    assert reached[:2] == pytest.approx(integrate(problem, rest, effort, 2.0)[:2], rel=2e-3)


@pytest.mark.parametrize("duration", [0.0, 3e-5, 1.234e-3])
def test_a_duration_need_not_be_a_whole_number_of_steps(duration):
    with closing(GazeboWorld("pendulum", [0, 0])) as world:
        assert world.advance(1.0, duration)[1] == pytest.approx(duration, rel=1e-5, abs=1e-12)
