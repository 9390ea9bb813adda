"""No motion that nobody asked for: without a nominal command, and outside the set."""

import numpy as np
import pytest
from hand_made import DUBINS, UNICYCLE, boxed, halting
from jittery_loop import run_loops

from uis_cbf_ros import Certificate, Problem, SafetyFilter, synthesize

VELOCITY_ARM = """
states: {a: [-1, 1], b: [-1, 1], c: [-1, 1]}
inputs: {u: [-2, 2], v: [-0.7, 2], w: [-2, 2]}
dynamics: {a: u, b: v, c: w}
timing: {period: 0.01, delay: 0.005}
"""


@pytest.fixture(scope="module")
def certificates(pendulum_file, polytopes_file):
    made = {n: synthesize(Problem.load(n), jobs=1) for n in ("double_integrator", "cruise_control")}
    files = {"pendulum": pendulum_file, "cartpole": polytopes_file}
    return made | {name: Certificate.load(file) for name, file in files.items()}


@pytest.mark.parametrize(
    ("name", "rest", "moving", "way"),
    [
        ("double_integrator", [0.8, 0], [-0.5, 0.5], 0.2),  # full braking takes 0.125
        ("pendulum", [1, 0], [-1, 1], 0.9),
        ("cruise_control", [14, 50], [16, 50], 2),
        ("cartpole", [0.5, 0, 0, 0], [0, 0.2, 0, 0], 0.3),
    ],
)
def test_left_alone_a_plant_stays_or_comes_to_rest_nearby(certificates, name, rest, moving, way):
    certificate = certificates[name]
    states, runs = run_loops(certificate, [rest, moving], 450, lambda x: None)
    widths, place = np.ptp(certificate.problem.domain, axis=1), int(name == "cruise_control")
    assert (abs(states[:, 0] - rest) < 1e-3 * widths).all()
    assert np.ptp(states[:, 1, place]) < way
    assert (np.ptp(states[-200:, 1], axis=0) < 2e-3 * widths).all()
    assert all(step.status == "fallback" and step.guaranteed for steps in runs for step in steps)


def test_the_place_to_hold_is_where_the_commands_last_ended(certificates):
    safety = SafetyFilter(certificates["double_integrator"])
    assert safety.step([0.5, 0], None).u == pytest.approx([0], abs=1e-9)
    assert safety.step([0.5001, 0], None).u < -1e-4
    safety.step([0.5002, 0], [0])
    assert safety.step([0.5003, 0], None).u == pytest.approx([0], abs=1e-9)


def test_idle_backup_is_the_backup_law(certificates):
    certificate, x = certificates["pendulum"], np.array([1.0, 0.0])
    frame, sent = certificate.frame, SafetyFilter(certificate, idle="backup").step(x, None).u
    laws = [frame.inputs.real(m.law(frame.states.scaled(x))) for m in certificate.members]
    assert any(sent == pytest.approx(u) for u in laws) and sent < -1


def test_a_plant_that_cannot_rest_follows_its_backup_law():
    sent = [
        SafetyFilter(boxed(DUBINS), idle=i).step([0.1, 0, 0], None).u for i in ("hold", "backup")
    ]
    assert sent[0] == sent[1] != 0


@pytest.mark.parametrize("a", [0.3, 0.98999, 0.995, 1.2])
def test_a_plant_that_can_halt_gets_exact_zeros(a):
    result = SafetyFilter(boxed(VELOCITY_ARM, 0.99)).step([a, -0.8, 0.5], None)
    assert result.u.tolist() == [0, 0, 0]


@pytest.mark.parametrize("a", [0.991, 1.01])
def test_outside_only_the_input_in_trouble_is_changed(a):
    safety = SafetyFilter(boxed(VELOCITY_ARM, 0.99))
    result = safety.step([a, 0.6, -0.6], [1, 0.3, -1])
    assert result.status == "outside" and -0.3 < result.u[0] < 0
    assert result.u[1:] == pytest.approx([0.3, -1], abs=1e-12)
    assert safety.step([a, 0.6, -0.6], [-1, 0.3, -1]).u.tolist() == [-1, 0.3, -1]


@pytest.mark.parametrize("nominal", [lambda x: [-5 * x[1]], lambda x: None])
def test_a_plant_just_past_its_limit_comes_back_no_further_than_needed(certificates, nominal):
    certificate = certificates["double_integrator"]
    states, (steps,) = run_loops(certificate, [[1.002, 0]], 300, nominal)
    assert steps[0].status == "outside" and -0.5 < steps[0].u[0] < 0
    assert steps[-1].status != "outside" and states[..., 0].min() > 0.97


@pytest.mark.parametrize("nominal", [[-0.3, 0], [0.3, 0], [0.3, 0.5], [1, -2], [-0.3, 2]])
def test_a_unicycle_in_an_obstacle_may_back_out_and_gets_no_deeper(nominal):
    certificate = halting(UNICYCLE, 0.34)  # its edge is 2 cm from the obstacle
    start = [1.2 - 0.499 * np.cos(0.3), -0.499 * np.sin(0.3), 0.0]
    states, (steps,) = run_loops(certificate, [start], 60, lambda x: nominal)
    assert steps[0].u.tolist() == pytest.approx([min(nominal[0], 0), nominal[1]], abs=1e-12)
    assert np.hypot(states[..., 0] - 1.2, states[..., 1]).min() > 0.499 - 1e-9
