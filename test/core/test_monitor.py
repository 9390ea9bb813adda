"""A wild sample is skipped, and a plant that is not its model is found out, for any member."""

from pathlib import Path

import numpy as np
import pytest
from hand_made import one_implicit_set

from uis_cbf_ros import Certificate, Problem, SafetyFilter, synthesize
from uis_cbf_ros.core.implicit.in_flight import InFlight

RELEASED = Path(__file__).parents[1] / "released"
JOINT = """
states: {q: [-3, 3], v: [-2, 2]}
inputs: {a: [-4, 4]}
dynamics: {q: v, v: a}
sensor_error: {q: 0.005, v: 0.03}
timing: {period: 0.01, delay: 0.005}
"""


def joint_run(safety, acceleration=4.0, dead_steps=0, sensed=lambda state, step: state):
    """Stop and go of a ramping first joint. Gives each step's alarm, guarantee and command."""
    random, q, v, sent, log = np.random.default_rng(0), -1.0, 0.0, [0.0] * dead_steps, []
    for step in range(250):
        state = np.array([q, v, 0.2, 0]) + random.uniform(-1, 1, 4) * [0.002, 0.02, 5e-4, 5e-3]
        u = safety.step(sensed(state, step), [1.2 * (step % 160 < 100), 0], 0.01 * step).u[0]
        log.append((safety.broken_assumption, safety.guaranteed, u))
        sent.append(u)
        change = np.clip((sent.pop(0) - v) / 0.05, -acceleration, acceleration) * 0.01
        q, v = q + 0.01 * (v + change / 2), v + change
    return list(zip(*log, strict=True))


@pytest.fixture
def arm():
    return SafetyFilter(Certificate.load(RELEASED / "product.npz"))


@pytest.mark.parametrize("acceleration", [4, 19])
def test_a_joint_that_keeps_its_model_raises_no_alarm(arm, acceleration):
    alarms, claims, _ = joint_run(arm, acceleration)
    assert not any(alarms) and all(claims)


@pytest.mark.parametrize(
    "fault",
    [{"acceleration": 1.5}, {"dead_steps": 15}, {"sensed": lambda state, _: state * [1, 0, 1, 1]}],
    ids=["weak brakes", "dead time", "speeds of zero"],
)
def test_one_that_does_not_loses_the_guarantee_until_a_reset(arm, fault):
    alarms, claims, _ = joint_run(arm, **fault)
    assert "_j1' was " in alarms[-1] and not any(claims[40:])
    arm.reset(keep_scans=True)
    assert not any(joint_run(arm)[1])
    arm.reset()
    assert all(joint_run(arm)[1])


def test_a_wild_sample_is_named_once_and_steers_nothing(arm):
    alarms, claims, commands = joint_run(
        arm, sensed=lambda x, step: x + [3.4 * (step == 50), 0, 0, 0]
    )
    assert [step for step, alarm in enumerate(alarms) if alarm] == [50] == [claims.index(False)]
    assert "'q_j1'" in alarms[50] and "skipped" in alarms[50] and all(claims[51:])
    assert commands[49:52] == (1.2, 0, 1.2)


@pytest.mark.parametrize(("strength", "is_named"), [(1.0, False), (0.5, True)])
def test_a_mesh_has_the_same_monitor(strength, is_named):
    safety = SafetyFilter(synthesize(Problem.parse(JOINT), jobs=1))
    random, state, claims = np.random.default_rng(0), np.zeros(2), []
    for step in range(80):
        measured = state + random.uniform(-1, 1, 2) * [0.005, 0.03] + [2.5 * (step == 5), 0]
        u = strength * safety.step(measured, [3 if step < 40 else -3], 0.01 * step).u[0]
        state = state + [0.01 * state[1] + 5e-5 * u, 0.01 * u]
        claims.append(safety.guaranteed)
    assert claims[4:7] == [True, False, True] and claims[-1] != is_named
    assert ("'v' was" in safety.broken_assumption) == is_named


def test_the_way_back_from_a_wild_sample_does_not_hide_weak_brakes(arm):
    alarms, claims, _ = joint_run(
        arm, 1.5, sensed=lambda x, step: x + [3.4 * (step == 60), 0, 0, 0]
    )
    assert all(alarms[40:]) and not any(claims[40:])


def test_a_move_from_a_wild_sample_does_not_show_that_the_delay_has_passed():
    flight = InFlight(Problem.parse(JOINT))
    for step, position in enumerate([0, 0.1, 0.1 - 0.0105]):
        state = np.array([position, 0.0])
        has_jumped = flight.observe(state, 0.001 * step) is not None
        assert has_jumped == (step == 1)
        if has_jumped:
            flight.reset()
        flight.record(state, 0.001 * step, np.zeros(1))
    assert flight.has_foreign


def test_a_plant_that_returns_to_its_domain_too_late_to_stop_has_no_guarantee():
    safety = SafetyFilter(one_implicit_set(JOINT + "constraints: [q <= 2]\nleave_domain: true"))
    state, claims = np.array([-1.0, 1.5]), []
    while state[0] < 2:
        wanted = 4 * (state[1] < 2.2) if state[0] < 1.6 else -4
        u = safety.step(state, [wanted], 0.01 * len(claims)).u[0]
        assert not safety.broken_assumption
        claims.append(safety.guaranteed)
        state = state + [0.01 * state[1] + 5e-5 * u, 0.01 * u]
    assert claims[0] and state[1] < 1.9 and not any(claims[30:])
