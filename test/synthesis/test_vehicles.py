"""Vehicles have no equilibrium that a law can hold: they stop, or drive out of the domain."""

import numpy as np
import pytest
from hand_made import DUBINS, UNICYCLE

from uis_cbf_ros import Problem, SafetyFilter, synthesize, verify

LANE = """
states: {x: [0, 100], y: [-3, 3], th: [-0.6, 0.6], v: [5, 15]}
inputs: {w: [-1, 1], a: [-2, 2]}
dynamics: {x: v*cos(th), y: v*sin(th), th: w, v: a}
constraints: [y <= 2, y >= -2]
leave_domain: true
"""
STREAM = """
states: {x: [-3, 3], y: [-2, 2], z: [-1, 1], w: [-1, 1]}
dynamics: {x: 1 + 0.2*z, y: z - y, z: w, w: -z - w}
constraints: [y <= 1]
leave_domain: true
"""


def proven(text):
    """The certificate, some states, and which of them it holds."""
    certificate = synthesize(Problem.parse(text), jobs=2)
    assert verify(certificate)
    low, high = certificate.problem.domain.T
    states = np.random.default_rng(1).uniform(low, high, (4000, len(low)))
    return certificate, states.T, certificate.value(states) >= 0


def follow(safety, problem, state, command, steps):
    statuses = set()
    for _ in range(steps):
        result = safety.step(state, command)
        state = state + problem.timing.period * problem.rate(state, result.u, np.zeros(0))
        statuses.add(str(result.status))
    return state, statuses


def test_a_unicycle_gets_nearly_all_of_a_round_room_and_its_initial_region():
    text = UNICYCLE.replace(">= 0.25]", ">= 0.25, x**2 + y**2 <= 3.9]")
    text += "initial: [[(x - 0.5)**2 + y**2 <= 0.03, th <= 3, th >= -3]]"
    _, (x, y, _), inside = proven(text)
    free = ((x - 1.2) ** 2 + y**2 >= 0.25) & (x**2 + y**2 <= 3.9)
    assert not (inside & ~free).any() and inside.sum() > 0.95 * free.sum()


def test_a_unicycle_that_cannot_reverse_can_turn_away_from_a_wall():
    certificate = proven(UNICYCLE.replace("[-0.3, 1]", "[0, 1]"))[0]
    safety, problem = SafetyFilter(certificate), certificate.problem
    state, statuses = follow(safety, problem, np.array([-1.5, 1.85, 0.06]), [1, 0], 200)
    assert "corrected" in statuses and 1.9 < state[1] < 2
    # A turn toward the wall starts slowly, as forward commands may still be in flight.
    state, statuses = follow(safety, problem, state, [0, 2], 40)
    assert state[2] > 1.2 and statuses <= {"passed", "corrected"}
    state, statuses = follow(safety, problem, state, [0, -2], 80)
    assert statuses == {"passed"}
    assert follow(safety, problem, state, [1, 0], 20)[0][1] < 1.7


@pytest.mark.slow
def test_a_wall_that_may_be_left_does_not_hold_the_vehicle_back():
    certificate = proven(UNICYCLE + "leave_domain: true")[0]
    assert SafetyFilter(certificate).step([-1.5, 0, 3.1999], [0.5, 2]).status == "passed"


@pytest.mark.slow
def test_a_car_of_constant_speed_may_go_nearly_wherever_it_can_still_swerve():
    _, (x, y, th), inside = proven(DUBINS)
    # The centres of the two circles of full lock. Their radius is 1, and the obstacle's 0.5.
    swerves = [np.hypot(x - side * np.sin(th), y + side * np.cos(th)) >= 1.5 for side in (1, -1)]
    nears = x * np.cos(th) + y * np.sin(th) < 0
    possible = (np.hypot(x, y) >= 0.5) & (swerves[0] | swerves[1] | ~nears)
    assert inside.sum() > 0.75 * possible.sum() and not (inside & ~possible).any()


@pytest.mark.slow
def test_a_car_keeps_its_lane_in_four_states():
    _, (_, y, th, v), inside = proven(LANE)
    possible = (abs(y) <= 2) & (abs(y + np.sign(th) * v * (1 - np.cos(th))) <= 2)
    assert inside.sum() > 0.6 * possible.sum()


def test_a_stream_without_input_or_rest():
    _, (_, y, _, _), inside = proven(STREAM)
    assert inside.sum() == pytest.approx((y <= 1).sum(), rel=0.05)
