"""What `guaranteed` and `broken_assumption` say, with real sensors and a late first command."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hand_made import UNSTABLE, boxed, changed
from jittery_loop import run_loops

from uis_cbf_ros import Certificate, Problem, SafetyFilter, synthesize, verify
from uis_cbf_ros.reports.description import boundary_states
from uis_cbf_ros.simulation.plant import advance

PENDULUM = Problem.load("pendulum").text
NOISY = PENDULUM + "\nsensor_error: {theta: 0.03, omega: 0.03}"
# The working box is a third of the inputs, so an unknown input can do more than the proof covers.
STRONG = UNSTABLE.replace("u: [-1, 1]", "u: [-3, 3]").replace("x + u", "x/2 + u")
LEAVING = """
states: {x: [-1, 1], y: [-1, 1]}
inputs: {u: [-1, 1]}
dynamics: {x: u, y: 1}
leave_domain: true
"""


@cache
def proven(text):
    certificate = synthesize(Problem.parse(text), jobs=1) if "theta" in text else boxed(text)
    if text.startswith(STRONG):
        law = certificate.members[0].law
        law = replace(law, spread=law.spread / 3, working=law.working / 3)
        certificate = changed(certificate, law=law)
    assert verify(certificate)
    return certificate


@pytest.mark.parametrize(
    "text",
    [
        UNSTABLE,
        UNSTABLE + "sensor_error: {x: 0.05}",
        UNSTABLE.replace("0.05", "0") + "sensor_error: {x: 0.05}",
        STRONG + "sensor_error: {x: 0.02}",
        NOISY,
    ],
    ids=["exact", "noisy", "no delay", "narrow working box", "pendulum"],
)
def test_once_guaranteed_no_run_leaves_the_set_lapses_or_raises_an_alarm(text):
    certificate = proven(text)
    starts = boundary_states(certificate, 32, 0) * np.repeat([1.01, 1, 0.9, 0.4], 8)[:, None]
    states, runs = run_loops(certificate, starts, 150, late=True)
    at_once = sum(steps[0].guaranteed for steps in runs)
    assert 8 <= at_once <= 24 and sum(steps[-1].guaranteed for steps in runs) > at_once
    for path, steps in zip(states.transpose(1, 0, 2), runs, strict=True):
        first = next((i for i, step in enumerate(steps) if step.guaranteed), None)
        if first is not None:
            assert all(s.guaranteed and s.status != "outside" for s in steps[first:])
            assert not any(step.broken for step in steps[first:])
            assert certificate.value(path[steps[first].tick :]).min() > -2e-8


@pytest.mark.parametrize(
    ("error", "x", "sure"), [(0, 0.48, True), (0, 0.53, False), (0.1, 0.43, False)]
)
def test_the_guarantee_needs_room_for_the_error_and_for_an_unknown_input(error, x, sure):
    # In the delay alone, the input 1 takes the state from 0.52 to the edge at 0.6.
    safety = SafetyFilter(proven(UNSTABLE + f"sensor_error: {{x: {error}}}"))
    assert not safety.guaranteed
    assert safety.step([x], [-1]).status != "outside" and safety.guaranteed == sure
    safety.reset()
    assert not safety.guaranteed


@pytest.mark.parametrize("error", [0, 0.02])
def test_the_first_commands_are_limited_so_that_the_guarantee_begins_near_the_edge(error):
    certificate = proven(STRONG + f"sensor_error: {{x: {error}}}")
    problem, safety, sure = certificate.problem, SafetyFilter(certificate), []
    for start in np.linspace(0.2, 0.45, 26):
        safety.reset()
        sent = [safety.step([start - error], [3]).u]
        if safety.guaranteed:
            sure.append(start)
            # The next state is measured just before the unknown input ends.
            x = advance(problem, [start], [3], [0.1], problem.timing.delay)
            sent += [safety.step([y - error], [3]).u for y in np.linspace(start, x[0], 6)[1:]]
            assert safety.guaranteed
            for u in sent:
                assert advance(problem, x, u, [0.1], problem.timing.age) < 0.6
    assert max(sure) > 0.37  # with the whole working box from then on, 0.33 is too near


def test_a_measurement_just_outside_the_set_and_the_domain_keeps_the_guarantee():
    certificate = boxed(
        UNSTABLE.replace("[-2, 2]", "[-0.62, 0.62]") + "sensor_error: {x: 0.1}", 0.97
    )
    assert verify(certificate)
    safety = SafetyFilter(certificate)
    for measured in 0.2, 0.35, 0.5, 0.65:
        result = safety.step([measured], [1])
        assert safety.guaranteed and result.status != "outside"
    assert result.value < 0 and result.u[0] < -0.9
    assert safety.step([0.75], [1]).status == "outside"
    assert not safety.guaranteed and "'x'" in safety.broken_assumption


def test_a_steady_push_along_the_edge_gains_the_guarantee(pendulum_file):
    certificate = Certificate.load(pendulum_file)
    starts = boundary_states(certificate, 12, 0)
    _, runs = run_loops(certificate, starts, 200, lambda x: [1.5 * np.sign(x[0])])
    assert {(steps[0].guaranteed, steps[-1].guaranteed) for steps in runs} == {(False, True)}


@pytest.mark.parametrize(("state", "name"), [([0.3, 0], "'theta'"), ([0, 0.3], "'omega'")])
def test_a_jump_is_named_and_costs_the_guarantee_for_one_step(pendulum_file, state, name):
    safety = SafetyFilter(Certificate.load(pendulum_file))
    safety.step([0, 0], [0])
    assert safety.step(state, [0]).status == "passed"
    assert not safety.guaranteed and name in safety.broken_assumption
    safety.step(state, [0])
    assert safety.guaranteed and not safety.broken_assumption


@pytest.mark.parametrize(
    ("torque", "alarms"), [("1.02*torque", 0), ("-torque", 2), ("3*torque", 4)]
)
def test_a_wrong_model_is_noticed_and_a_slight_error_is_not(pendulum_file, torque, alarms):
    # Only the runs that tell the time know which commands can still be in effect.
    plant = Problem.parse(PENDULUM.replace("+ torque", f"+ {torque}"))
    certificate = Certificate.load(pendulum_file)
    _, runs = run_loops(certificate, [[0, 0]] * 4, 10, lambda x: [1.0], plant=plant)
    assert sum(any("'omega'" in step.broken for step in steps) for steps in runs) == alarms


@pytest.mark.parametrize(("time", "said"), [(0.0201, "period"), (-1e-3, "went back"), (0.02, "")])
def test_a_long_gap_or_time_going_back_starts_afresh(time, said):
    safety = SafetyFilter(proven(UNSTABLE))
    safety.step([0], [0], 1.7e9)
    safety.step([0], [0], 1.7e9 + time)
    assert said in safety.broken_assumption and safety.guaranteed == (not said)
    safety.step([0], [0], 1.7e9 + time + 0.01)
    assert safety.guaranteed and not safety.broken_assumption


@pytest.mark.parametrize("time", [np.nan, np.inf, "noon"])
def test_a_time_that_is_no_number_is_refused(time):
    with pytest.raises(ValueError, match="seconds"):
        SafetyFilter(proven(UNSTABLE)).step([0], [0], time)


def test_leaving_a_domain_that_may_be_left_breaks_no_assumption():
    safety = SafetyFilter(boxed(LEAVING, 1.5))
    safety.step([0, 0.995], [0])
    assert safety.guaranteed
    assert safety.step([0, 1.005], [0]).status == "outside"
    assert not safety.guaranteed and not safety.broken_assumption


def test_noise_makes_little_chatter_under_a_steady_push():
    states, (_, steps) = run_loops(proven(NOISY), [[2.8, 0]] * 2, 300, lambda x: [1.5])
    assert abs(np.diff([step.u[0] for step in steps[-200:]])).mean() < 0.1 * 3
    assert np.pi - 0.25 < states[-1, 1, 0] < np.pi
