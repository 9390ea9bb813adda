"""A facet is excused from pointing inward only if no path can reach it, exactly."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hand_made import changed, restated
from hypothesis import given, settings
from hypothesis import strategies as st

from uis_cbf_ros import Problem, synthesize, verify
from uis_cbf_ros.core.problem.frame import GUARD, Frame
from uis_cbf_ros.core.proof.piecewise.polynomials import expand
from uis_cbf_ros.core.proof.piecewise.seals import find_seals, sealed_facets

# Every path ends on the wall i = 0, which is a line of equilibria.
EPIDEMIC = """
states: {s: [0, 1], i: [0, 0.7]}
disturbances: {w: [-0.1, 0.1]}
dynamics: {s: -s*i/3 - s/100, i: s*i/3 - (1 + w)*i}
"""
# The limit is slanted, and scaling rounds it.
LEADER = """
states: {a: [-1, 2.3], b: [-3, 1.7]}
dynamics: {a: 2*b + 1 - a + b**2, b: b**2/2}
constraints: [a >= 2*b + 1]
leave_domain: true
"""


def seals_of(dynamics, more=""):
    text = f"states: {{x: [0, 1], y: [-1, 1]}}\ndynamics: {dynamics}\n{more}"
    return [seal.wall or seal.region for seal in find_seals(Frame(Problem.parse(text)))]


@pytest.fixture(scope="module")
def epidemic():
    return synthesize(Problem.parse(EPIDEMIC), jobs=1)


@pytest.fixture(scope="module")
def leader():
    return synthesize(Problem.parse(LEADER), jobs=1)


@pytest.mark.parametrize(
    ("dynamics", "more", "expected"),
    [
        ("{x: x*y, y: sin(y)}", "", [(0, 0)]),
        ("{x: x*(1 - x), y: (y - 1)**3/7}", "", [(0, 0), (0, 1), (1, 1)]),
        ("{x: y + 1, y: x + 1}", "unsafe: [[x*y >= 0, y >= x]]", [0]),
        ("{x: x*y - 1e-300, y: 1}", "", []),
        ("{x: x*y + 1e-30*y**2, y: 1}", "", []),
        ("{x: x + w, y: 1}", "disturbances: {w: [-1e-20, 1e-20]}", []),
        ("{x: -abs(x)**0.5, y: 1}", "", []),  # zero on the wall, yet it gets there
        ("{x: -(x**2)**0.25, y: 1}", "", []),
        ("{x: x*u, y: 1}", "inputs: {u: [-1, 1]}", []),
        ("{x: x*(x + y + 1)**100, y: 1}", "leave_domain: true\nconstraints: [x >= 0]", []),
    ],
)
def test_only_an_exact_polynomial_zero_is_a_seal(dynamics, more, expected):
    assert seals_of(dynamics, more) == expected


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(-64, 64), st.integers(-64, 64))
def test_expansion_agrees_with_evaluation(x, y):
    text = "states: {x: [0, 1], y: [0, 1]}\ndynamics: {x: (x - 2*y)**3/4 - x*(-y + 0.5), y: 3}"
    dynamics = Problem.parse(text).dynamics
    expanded = expand(dynamics, [{(0,): Fraction(1)}, {(1,): Fraction(1)}])
    values = [
        sum(c * x ** key.count(0) * y ** key.count(1) for key, c in p.items()) for p in expanded
    ]
    assert values == dynamics(np.array([x, y], float)).tolist()


def test_the_set_reaches_walls_on_which_paths_end(epidemic):
    assert verify(epidemic)
    assert (epidemic.value([[1e-6, 1e-6], [0.99, 0.69]]) >= 0).all()
    assert (epidemic.value([[0, 0.3], [0.3, 0]]) < 0).all()


def test_the_set_reaches_a_slanted_constraint_but_leaves_it_out(leader):
    assert verify(leader)
    on_it = np.array([[-0.5, -0.75], [1, 0], [2, 0.5]])
    assert (leader.value(on_it) < 0).all() and (leader.value(on_it + [1e-6, 0]) >= 0).all()


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("epidemic", "(1 + w)*i", "(1 + w)*i - 1e-200"),
        ("epidemic", "(1 + w)*i", "i + w*1e-15"),
        ("epidemic", "(1 + w)*i", "sqrt(abs(i))"),
        ("epidemic", "(1 + w)*i", "(0.3 + w)*i"),  # another facet now leaks
        ("epidemic", "dynamics", "unsafe: [[0.5 <= s <= 0.6, i <= 0.1]]\ndynamics"),
        ("leader", "b**2/2", "b**2/1.9999999999999"),
        ("leader", "[a >= 2*b + 1]", "[a >= 2*b + 1, a <= 2]"),
        ("leader", "[a >= 2*b + 1]", "[a <= 2*b + 1]"),
    ],
)
def test_a_model_that_breaks_the_claim_is_not_proven(request, name, old, new):
    assert not verify(restated(request.getfixturevalue(name), old, new))


@pytest.mark.parametrize("name", ["epidemic", "leader"])
@pytest.mark.parametrize(("shift", "tilt"), [(GUARD, 0), (-GUARD, 0), (0.01, 0), (0, GUARD)])
def test_a_facet_off_its_seal_is_not_excused(request, name, shift, tilt):
    certificate = request.getfixturevalue(name)
    shape, (facet, _) = certificate.members[0].shape, sealed_facets(certificate.members[0])[0]
    normals, offsets = shape.normals.copy(), shape.offsets.copy()
    normals[facet] += tilt * normals[facet, ::-1] * [1, -1]
    offsets[facet] += shift
    assert not verify(changed(certificate, shape=replace(shape, normals=normals, offsets=offsets)))
