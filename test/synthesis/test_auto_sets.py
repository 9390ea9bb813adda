"""With no hints, the default method gets near the largest safe set of plants that it never saw."""

import numpy as np
import pytest

from uis_cbf_ros import Certificate, Problem, synthesize, verify
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.laws.regulator import Tuning, design
from uis_cbf_ros.synthesis.laws.saturation import widest_range
from uis_cbf_ros.synthesis.polytopes.cuts import Cutter

BRAKING = """
states: {{p: [{low}, {high}], v: [-2*{unit}, 2*{unit}]}}
inputs: {{f: [-{force}, {force}]}}
dynamics: {{p: v, v: f*{unit}/{force}}}
"""


def proven(text):
    certificate = synthesize(Problem.parse(text), jobs=1)
    assert verify(certificate)
    return certificate


def samples(certificate):
    low, high = certificate.problem.domain.T
    x = np.random.default_rng(1).uniform(low, high, (40_000, len(low)))
    return x, certificate.value(x) >= 0


def assert_near(certificate, largest, share):
    """`largest` tells which states any input could keep safe."""
    x, inside = samples(certificate)
    possible = largest(*x.T)
    assert not (inside & ~possible).any()
    assert inside.sum() >= share * possible.sum()


@pytest.mark.parametrize(("unit", "force", "centre"), [(1, 1, 0), (1e-3, 1e4, 5), (1e4, 1e-3, -3)])
def test_units_and_the_origin_do_not_matter(unit, force, centre):
    low, high = (centre - 1) * unit, (centre + 1) * unit
    certificate = proven(BRAKING.format(unit=unit, force=force, low=low, high=high))
    assert_near(
        certificate, lambda p, v: abs(p / unit - centre + v * abs(v) / unit**2 / 2) <= 1, 0.95
    )


def test_uneven_limits_and_a_rest_that_needs_an_input():
    text = "states: {z: [0, 2], v: [-3, 3]}\ninputs: {u: [0, 3]}\ndynamics: {z: v, v: u - 1}"
    assert_near(proven(text), lambda z, v: np.where(v > 0, z + v**2 / 2 <= 2, z >= v**2 / 4), 0.93)


def test_one_unstable_state():
    text = "states: {x: [-4, 4]}\ninputs: {u: [-1, 2]}\ndynamics: {x: x + u}"
    assert_near(proven(text), lambda x: (x >= -2) & (x <= 1), 0.97)


def test_a_flow_without_input():
    def stays(x, y):
        path = (x + 1j * y)[:, None] * np.exp((-0.1 - 1j) * np.linspace(0, np.pi, 200))
        return np.maximum(abs(path.real), abs(path.imag)).max(1) <= 1

    text = "states: {x: [-1, 1], y: [-1, 1]}\ndynamics: {x: y - 0.1*x, y: -x - 0.1*y}"
    assert_near(proven(text), stays, 0.95)


def test_a_flow_with_almost_no_damping_gets_a_polygon_of_many_facets():
    text = "states: {x: [-1, 1], y: [-1, 1]}\ndynamics: {x: y, y: -x - 0.02*y}"
    frame = Frame(Problem.parse(text))
    regulator = design(frame, None, Tuning(np.zeros(2), np.zeros(2)))
    certificate = Certificate([Cutter(frame, regulator).prove(Deadline(600)).member])
    assert verify(certificate)
    # The radius shrinks by under 2 % in the quarter turn to a wall.
    assert_near(certificate, lambda x, y: np.hypot(x, y) <= 1.02, 0.95)


def test_an_obstacle_at_the_origin_with_two_inputs_under_a_polytope():
    certificate = proven("""
states: {x: [-2, 2], y: [-2, 2]}
inputs: {a: [-1, 1], b: [-1, 1]}
input_constraints: [a + b <= 1.2]
dynamics: {x: a + 0.2, y: b}
unsafe: [[x**2 + y**2 <= 1]]
""")
    assert_near(certificate, lambda x, y: np.hypot(x, y) >= 1, 0.9)


@pytest.mark.slow
def test_three_states():
    certificate = proven("""
states: {p: [-1, 1], v: [-1, 1], a: [-1, 1]}
inputs: {jerk: [-4, 4]}
dynamics: {p: v, v: a, a: jerk}
""")
    assert_near(certificate, lambda p, v, a: abs(p + v * abs(v) / 2) <= 1, 0.8)


def test_an_initial_region_is_held():
    certificate = proven(Problem.load("darboux").text)
    x, inside = samples(certificate)
    initial = certificate.problem.initial[0].depth(x) >= 0
    assert initial.any() and inside[initial].all()


@pytest.mark.slow
def test_members_differ_in_their_laws_and_each_adds_something(cartpole_file):
    certificate = Certificate.load(cartpole_file)
    members = certificate.members
    assert len({member.laws.gains.tobytes() for member in members}) == len(members) > 1
    low, high = certificate.problem.domain.T
    x = np.random.default_rng(1).uniform(low, high, (12_000, 4))
    holds = np.array([Certificate([member]).value(x) >= 0 for member in members])
    assert not any(member.laws.horizon for member in members)  # no boosts
    assert (holds & (holds.sum(0) == 1)).any(1).all()
    # 83 % of the largest safe set, which fills 3.6 of 16, less the sampling error.
    assert holds.any(0).mean() * 16 > 0.815 * 3.6


def test_cuts_get_past_the_crest_of_a_sine():
    text = """
states: {x: [-3, 3], v: [-4, 4], th: [-3.2, 3.2], om: [-8, 8]}
inputs: {a: [-10, 10]}
dynamics: {x: v, v: a, th: om, om: -9.81*sin(th) - a*cos(th)}
"""
    frame = Frame(Problem.parse(text))
    tuning = Tuning(np.zeros(5), np.array([1.0, 1.0, 3.0, 3.0, 0.0]))
    polytope = Cutter(frame, design(frame, widest_range(frame), tuning), 2.0).fit(Deadline(600))
    assert (polytope.values(np.random.default_rng(1).uniform(-1, 1, (20_000, 4))) > 0).mean() > 0.05


def test_a_late_loop_gets_its_meshes_in_the_first_round(caplog):
    with caplog.at_level("INFO", "uis_cbf_ros"):
        certificate = proven("""
states: {z: [0, 3], v: [-2, 2]}
inputs: {thrust: [3, 20]}
dynamics: {z: v, v: thrust - 9.81}
timing: {period: 0.03, delay: 0.04}
""")
    assert caplog.text.count("mesh of size") == 3
    assert_near(certificate, lambda z, v: z + v * abs(v) / 13.62 >= 0, 0.93)
