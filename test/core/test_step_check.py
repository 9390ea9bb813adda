"""A plant that is a little off its model loses the guarantee, with exact states and no clock."""

import numpy as np
import pytest
from hand_made import boxed, one_implicit_set

from uis_cbf_ros import Problem, SafetyFilter
from uis_cbf_ros.core.step_check import FORGIVEN_AFTER, StepCheck
from uis_cbf_ros.simulation.plant import advance

POLE = """
states: {theta: [-0.2, 0.2], omega: [-2, 2]}
inputs: {u: [-15, 15]}
dynamics: {theta: omega, omega: 15*sin(theta) + u}
timing: {period: 0.02, delay: 0}
"""
WHEEL = """
states: {angle: [-pi, pi], rate: [-9, 9]}
periodic: [angle]
inputs: {u: [-40, 40]}
disturbances: {w: [-1, 1]}
dynamics: {angle: rate, rate: "clip(u - 3*rate, -20, 20) + w + sin(angle)"}
sensor_error: {rate: 0.01}
timing: {period: 0.05, delay: 0.02}
"""


@pytest.fixture(scope="module")
def pole():
    return one_implicit_set(POLE)


def euler_runs(certificate, parts, strength=1.0, is_timed=False):
    """For each run: whether it fell, and `guaranteed` at each step."""
    safety, runs = SafetyFilter(certificate), []
    for seed in range(6):
        random, claims, x = np.random.default_rng(seed), [], np.zeros(2)
        safety.reset()
        while len(claims) < 100 and abs(x[0]) <= 0.2:
            nominal = [15 * (-1) ** seed if seed < 2 else random.uniform(-5, 15)]
            u = safety.step(x, nominal, 0.02 * len(claims) if is_timed else None).u
            claims.append(safety.guaranteed)
            for _ in range(parts):
                x = x + 0.02 / parts * certificate.problem.rate(x, strength * u)
        runs.append((abs(x[0]) > 0.2, claims))
    return runs


@pytest.mark.parametrize("is_timed", [False, True])
@pytest.mark.parametrize(("parts", "strength"), [(1, 1.0), (10, 0.8)], ids=["Euler", "weak"])
def test_a_plant_off_its_model_loses_it_within_a_few_steps(pole, parts, strength, is_timed):
    runs = euler_runs(pole, parts, strength, is_timed)
    assert all(claims[0] and not claims[-1] and not any(claims[20:]) for _, claims in runs)


def test_the_search_takes_no_law_whose_tubes_cannot_begin_with_a_command(pole):
    assert SafetyFilter(pole).step([0, 0], [0.3]).status == "passed"


def test_a_simulator_with_fine_steps_keeps_it(pole):
    assert all(all(claims) and not has_fallen for has_fallen, claims in euler_runs(pole, 10))


def test_a_polytope_has_the_same_check_and_a_reset_clears_it():
    text = "states: {x: [-1, 1], y: [-1, 1]}\ninputs: {u: [-1, 1], v: [-1, 1]}\n"
    safety, x = SafetyFilter(boxed(text + "dynamics: {x: u, y: v}")), np.zeros(2)
    for _ in range(5):
        x = x + 0.01 * safety.step(x, [0.5, 0.5]).u * [1, 0.5]
    assert not safety.guaranteed and "'disturbances'" in safety.broken_assumption
    safety.reset()
    assert safety.step(x, [0.5, 0.5]).status == "passed" and safety.guaranteed


@pytest.mark.parametrize("is_timed", [False, True])
def test_no_gap_delay_disturbance_error_or_wrap_that_is_stated_raises_an_alarm(is_timed):
    problem, random = Problem.parse(WHEEL), np.random.default_rng(0)
    check, x, time, held, queue = StepCheck(problem), np.zeros(2), 0.0, [40.0], []
    turns = set()
    for _ in range(150):
        measured = problem.wrap(x + problem.sensor_error * random.choice([-1, 1], 2))
        assert check.observe(measured.tolist(), time if is_timed else None) is None
        check.record(command := [float(random.choice([-40, 25, 25, 25]))])
        queue.append((time + random.choice([0, 0.02]), command))
        end, w = time + random.choice([0.004, 0.03, 0.05]), random.choice([-1.0, 1.0], 1)
        while queue and queue[0][0] < end:
            x, time = advance(problem, x, held, w, queue[0][0] - time), max(time, queue[0][0])
            held = queue.pop(0)[1]
        x, time = advance(problem, x, held, w, end - time), end
        turns.add(round(x[0] / (2 * np.pi)))
    assert len(turns) > 1


def test_rare_wild_samples_are_forgiven_and_frequent_ones_are_not():
    def alarms(every):
        check = StepCheck(Problem.parse(POLE))
        for step in range(1, 3 * every + 5):
            yield check.observe([0.01 * (step % every == 0), 0.0], None)
            check.record([0.0])

    assert sum(map(bool, alarms(FORGIVEN_AFTER + 5))) == 6
    assert "until a reset" in list(alarms(10))[-1].message
