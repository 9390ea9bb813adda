"""An implicit safe set keeps its promise at any stated timing, and stays out of the way."""

from functools import cache

import numpy as np
import pytest
from hand_made import one_implicit_set
from jittery_loop import TICKS, run_loops

from uis_cbf_ros import Certificate, Problem, SafetyFilter, synthesize
from uis_cbf_ros.synthesis.implicit import settings

UNICYCLE = """
states: {x: [-3, 3], y: [-3, 3], heading: [-pi, pi]}
inputs: {v: [-0.5, 0.5], turn: [-1, 1]}
dynamics: {x: v*cos(heading), y: v*sin(heading), heading: turn}
constraints: [(x - 1)^2 + y^2 >= 0.5^2]
timing: {period: 0.05, delay: 0.02}
"""
PLANTS = {
    "unicycle": UNICYCLE,
    "slow unicycle": UNICYCLE.replace("period: 0.05, delay: 0.02", "period: 0.1, delay: 0.25"),
    "wheel": """
states: {angle: [-pi, pi], speed: [-5, 5]}
periodic: [angle]
inputs: {torque: [-2, 2]}
dynamics: {angle: speed, speed: 3*torque - 0.1*speed}
timing: {period: 0.02, delay: 0.01}
""",
    "noisy hover": """
states: {z: [0, 2], climb: [-2, 2], tilt: [-0.7, 0.7]}
inputs: {thrust: [2, 18], rate: [-3, 3]}
disturbances: {gust: [-0.3, 0.3]}
dynamics: {z: climb, climb: thrust*cos(tilt) - 9.81 + gust, tilt: rate - tilt}
sensor_error: {z: 0.01, climb: 0.02, tilt: 0.005}
timing: {period: 0.02, delay: 0.03}
""",
}


@cache
def proven(name):
    return one_implicit_set(PLANTS[name])


@pytest.fixture(params=[*PLANTS, "cartpole", "base"])
def certificate(request):
    if request.param in PLANTS:
        return proven(request.param)
    return Certificate.load(request.getfixturevalue(f"{request.param}_file"))


def near_the_edge(certificate, count):
    problem = certificate.problem
    states = np.random.default_rng(0).uniform(*problem.domain.T, (1000, len(problem.domain)))
    values = certificate.value(states)
    return states[values >= 0][np.argsort(values[values >= 0])][: 2 * count : 2]


def follow(certificate, start, command, periods):
    states, (steps,) = run_loops(certificate, [start], periods, lambda x: command)
    return states[:, 0], steps


@pytest.mark.parametrize("late", [False, True])
def test_no_hostile_run_breaks_a_limit_once_it_is_guaranteed(certificate, late):
    problem = certificate.problem
    states, runs = run_loops(certificate, near_the_edge(certificate, 12), 60, late=late)
    is_exact, promised = not late and not problem.sensor_error.any(), 0
    for path, steps in zip(states.transpose(1, 0, 2), runs, strict=True):
        claims = [step.guaranteed for step in steps]
        assert claims == sorted(claims) and not any(step.broken for step in steps)
        assert all(problem.input_set.contains(step.u) for step in steps)
        if is_exact or any(claims):
            first = 0 if is_exact else steps[claims.index(True)].tick
            assert not problem.violates(problem.wrap(path[first:])).any()
        promised += any(claims)
    assert promised >= 6


def test_an_idle_plant_comes_to_rest_nearby(certificate):
    problem = certificate.problem
    states = np.random.default_rng(0).uniform(*problem.domain.T, (500, len(problem.domain)))
    widths, periods = np.ptp(problem.domain, axis=1), int(12 / problem.timing.period)
    path, steps = follow(certificate, states[certificate.value(states).argmax()], None, periods)
    assert {step.status for step in steps} == {"fallback"} and steps[-1].guaranteed
    assert (np.ptp(path[-periods:], axis=0) < 0.01 * widths).all()
    assert (abs(path - path[0]) < 0.35 * widths).all()


def test_a_wheel_turns_for_ever():
    path, steps = follow(proven("wheel"), [0, 0], [2], 400)
    assert path[-1, 0] > 10 * np.pi and path[-1, 1] > 4.7 and path[:, 1].max() <= 5
    assert steps[-1].guaranteed


def test_a_unicycle_just_inside_an_obstacle_backs_out_and_cannot_go_deeper():
    certificate = proven("unicycle")
    assert SafetyFilter(certificate).step([0.501, 0, 0], [-0.3, 0]).u == pytest.approx([-0.3, 0])
    assert follow(certificate, [0.501, 0, 0], [0.5, 0], 40)[0][:, 0].max() < 0.501 + 1e-4


def test_a_slow_unicycle_moves_wherever_there_is_room():
    certificate = proven("slow unicycle")
    starts = np.random.default_rng(0).uniform([-2.5, -2.5, -2.5], [0, 2.5, 2.5], (8, 3))
    for start in starts:
        assert {step.status for step in follow(certificate, start, [0.2, 0.3], 5)[1]} == {"passed"}


def test_steps_in_a_burst_do_not_make_the_filter_forget_a_command_in_flight():
    """Full speed is on its way, and a burst of stops cannot overtake it."""
    safety, state = SafetyFilter(proven("slow unicycle")), [0.2, 0, 0]
    assert safety.step(state, [0.5, 0]).status == "passed"
    for _ in range(100):
        safety.step(state, [0, 0])
    assert safety._filter.lanes[0].gate.shield.in_flight.known[0, 1] == 0.5


def test_a_state_that_cannot_have_followed_is_named():
    safety = SafetyFilter(proven("unicycle"))
    safety.step([-2, 0, 0], [0.1, 0])
    safety.step([-2, 1, 0], [0.1, 0])
    assert not safety.guaranteed and "y" in safety.broken_assumption.replace("'", " ").split()


def test_rotors_that_rise_together_are_not_held_back():
    text = """
states: {z: [0, 4], climb: [-3, 3], tilt: [-0.3, 0.3], spin: [-2, 2]}
inputs: {left: [0, 10], right: [0, 10]}
dynamics:
  z: climb
  climb: (left + right)*cos(tilt) - 9.81
  tilt: spin
  spin: 15*(right - left) - 9*tilt
timing: {period: 0.005, delay: 0.002}
"""
    certificate = one_implicit_set(text)
    path, steps = follow(certificate, [1, 0, 0, 0], [9, 9], 20)
    assert {step.status for step in steps[2:]} == {"passed"} and path[-TICKS, 1] > 0.7


@pytest.mark.slow
def test_a_slow_loop_has_its_guarantee_at_once_from_deep_inside(monkeypatch):
    monkeypatch.setattr(settings, "MOST_ROUNDS", 1)
    text = Problem.load("cartpole").text.replace(
        "period: 0.01, delay: 0.005", "period: 0.05, delay: 0.01"
    )
    certificate = synthesize(Problem.parse(text), jobs=1)
    states = np.random.default_rng(0).uniform(-1, 1, (5000, 4))
    values, safety, started = certificate.value(states), SafetyFilter(certificate), []
    for state in [
        np.zeros(4),
        [0.2, -0.1, 0.02, 0.1],
        *states[np.argsort(-values)[: (values >= 0).sum() // 10]],
    ]:
        safety.reset()
        safety.step(state, [30])
        started.append(safety.guaranteed)
    assert all(started[:2]) and np.mean(started) > 0.85


@pytest.fixture(scope="module")
def coaster():
    """Its law brakes gently at the last, so that a tiny push would keep it rolling."""
    certificate = one_implicit_set("""
states: {x: [0, 9], y: [-3, 3], yaw: [-pi, pi], v: [-1, 2]}
periodic: [yaw]
inputs: {a: [-5, 5], curve: [-1, 1]}
dynamics: {x: v*cos(yaw), y: v*sin(yaw), yaw: v*curve, v: a}
timing: {period: 0.025, delay: 0.02}
""")
    assert certificate.members[0].laws.coasting.any()
    return certificate


def test_a_long_push_does_not_creep_to_the_edge(coaster):
    path, steps = follow(coaster, [8, 0, 0, 0], [5, 0], 1500)
    assert path[-1, 0] > 8.9 and coaster.value(path[-1]) > 0.002
    assert {step.status for step in steps[-100:]} == {"corrected"}


def test_a_plant_whose_pose_drifts_out_of_the_set_can_back_away(coaster):
    """No single move is suspicious. The old plan would hold it there for ever."""
    safety, alarms = SafetyFilter(coaster, slope=5), []
    for k, x in enumerate(np.linspace(8.97, 9.001, 400)):
        safety.step([x, 0, 0, 0], [0, 0], 0.025 * k)
        assert safety.guaranteed or not 5 < k < 200
        alarms += [safety.broken_assumption] * bool(safety.broken_assumption)
    assert len(alarms) == 1 and "'x'" in alarms[0] and not safety.guaranteed
    assert safety.step([9.001, 0, 0, 0], [-5, 0], 10.0).u[0] < -1
