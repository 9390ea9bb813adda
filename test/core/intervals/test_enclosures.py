"""Every bound that the proof computes holds the true value, as mpmath finds it at 60 digits."""

import operator

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uis_cbf_ros import Problem
from uis_cbf_ros.core.intervals.bounds import enclose, linearize, travel, value_bounds
from uis_cbf_ros.core.intervals.interval import LIBRARY_ERROR, Interval, concatenate, contract
from uis_cbf_ros.core.intervals.linear import solve
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.graph import Function, Graph
from uis_cbf_ros.simulation.plant import advance

FUNCTIONS = ["sin", "cos", "tan", "atan", "exp", "log", "sqrt", "tanh"]
UNARY = {name: getattr(mpmath, name) for name in FUNCTIONS}
UNARY |= {"abs": abs, "neg": operator.neg}
BINARY = {name: getattr(operator, name) for name in ("add", "sub", "mul")}
BINARY |= {"div": operator.truediv, "min": min, "max": max, "pow": mpmath.power}

quarter_turns = st.integers(-4000, 4000).map(lambda count: count * np.pi / 2)
numbers = st.one_of(st.floats(-5, 5), st.floats(-1e12, 1e12), quarter_turns)
widths = st.one_of(st.just(0.0), st.floats(0, 1e-9), st.floats(0, 8))
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)


@pytest.fixture(autouse=True)
def precisely():
    with mpmath.workdps(60), np.errstate(all="ignore"):
        yield


def apply(name, *arguments):
    graph, count = Graph(), len(arguments)
    function = Function(graph, [graph.apply(name, *map(graph.variable, range(count)))], count)
    return value_bounds(function, concatenate([argument[None] for argument in arguments]))[0]


def span(low, width):
    """An interval, and exact points of it: its ends, its middle and any quarter turns."""
    low, high = mpmath.mpf(low), mpmath.mpf(low + width)
    first = mpmath.ceil(low / (mpmath.pi / 2))
    turns = [(first + k) * mpmath.pi / 2 for k in range(4)]
    points = [low, high, (low + high) / 2, *(x for x in turns if low <= x <= high)]
    return Interval(np.array([float(low)]), np.array([float(high)])), points


def assert_holds(bounds, function, *arguments):
    try:
        true = function(*arguments)
    except ZeroDivisionError:
        return
    if isinstance(true, mpmath.mpf) and mpmath.isfinite(true):
        # NaN stands for "unknown", which claims nothing.
        assert not true < float(np.squeeze(bounds.lo)), arguments
        assert not true > float(np.squeeze(bounds.hi)), arguments


@pytest.mark.parametrize("name", UNARY)
@seeded
@given(numbers, widths)
def test_a_function_is_enclosed(name, low, width):
    interval, points = span(low, width)
    for x in points:
        assert_holds(apply(name, interval), UNARY[name], x)


@pytest.mark.parametrize("name", BINARY)
@seeded
@given(numbers, widths, numbers, widths)
def test_an_operation_is_enclosed(name, low, width, other_low, other_width):
    (left, xs), (right, ys) = span(low, width), span(other_low, other_width)
    for x, y in zip([*xs, *xs], [*ys, *reversed(ys)], strict=False):
        assert_holds(apply(name, left, right), BINARY[name], x, y)


@seeded
@given(numbers, widths, st.sampled_from([-3, -2, -1, -0.5, 0.5, 1.5, 2, 3, 4, 7]))
def test_a_constant_power_is_enclosed(low, width, exponent):
    interval, points = span(low, width)
    bounds = apply("pow", interval, Interval(np.array([exponent])))
    for x in points:
        assert_holds(bounds, mpmath.power, x, exponent)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_libm_errs_far_less_than_is_allowed_for_and_the_bounds_are_tight(name):
    x = 10 ** np.random.default_rng(0).uniform(-6, 2.5, 400)
    bounds = apply(name, Interval(x))
    for point, low, high in zip(x, bounds.lo, bounds.hi, strict=True):
        true = UNARY[name](mpmath.mpf(point))
        room = abs(true) * LIBRARY_ERROR
        assert true - 2 * room < low < true - 0.9 * room
        assert true + 0.9 * room < high < true + 2 * room


@pytest.mark.parametrize(
    ("rate", "low", "high"),
    [
        ("1/y", np.nan, np.nan),
        ("min(1/y, 0)*0 + 1", np.nan, np.nan),
        ("sin(1/y)", -1, 1),
        ("log(y)", -np.inf, 0),
        ("max(log(y), -2)", -2, 0),
        ("1/(1 + exp(900*y))", 0, 0.5),
    ],
)
def test_a_result_without_a_bound_spoils_only_what_needs_it(rate, low, high):
    text = f"states: {{x: [0, 1], y: [0.1, 0.2]}}\ndynamics:\n x: {rate}\n y: 2*x"
    boxes = Interval(np.array([[0, 0], [0, 0.1]]), np.array([[1, 1], [1, 0.2]]))
    bounds = value_bounds(Problem.parse(text).dynamics, boxes)
    found = np.array([bounds.lo, bounds.hi])
    assert found[:, :, 0].T.ravel() == pytest.approx([low, high, 0, 2], nan_ok=True)
    assert np.isfinite(found[:, :, 1]).all()


def test_a_sum_of_products_is_enclosed_when_it_cancels():
    random = np.random.default_rng(0)
    left, right = random.normal(size=(2, 50, 12)) * 10.0 ** random.integers(-8, 8, (2, 50, 12))
    right[:, -1] = -(left * right)[:, :-1].sum(1) / left[:, -1]
    bounds = contract("ni,ni->n", left, Interval(right))
    for row in range(50):
        assert bounds.lo[row] <= mpmath.fdot(left[row], right[row]) <= bounds.hi[row]


def test_the_solution_of_an_ill_conditioned_system_is_enclosed():
    hilbert, sides = 1 / (1 + np.add.outer(np.arange(6), np.arange(6))), np.ones(6)
    bounds = solve(hilbert[None], sides[None])
    true = mpmath.lu_solve(mpmath.matrix(hilbert.tolist()), mpmath.matrix(sides.tolist()))
    assert all(bounds.lo[0, i] <= true[i] <= bounds.hi[0, i] for i in range(6))


@pytest.mark.parametrize(
    "rate",
    [
        "sin(3*x)*exp(y) / (2 + cos(x*y))",
        "abs(x - y) + min(x, y**2) - max(0.3, x*y)",
        "sqrt(x + 1) * tanh(4*y) + log(3 + y)",
        "tan(x/2)**3 - atan(5*y) + (2 + x)**y",
    ],
)
def test_the_mean_value_form_holds_across_kinks_and_roots(rate):
    problem = Problem.parse(f"states: {{x: [-1, 2], y: [-2, 1]}}\ndynamics:\n x: {rate}\n y: 1")
    frame, random = Frame(problem), np.random.default_rng(0)
    ends = random.uniform(-1.1, 1.1, (2, 300)) + 10 ** random.uniform(-4, 0, (2, 2, 300))
    box = Interval(ends.min(0), ends.max(0)).clip(-1.0, 1.0)
    x = box.lo + random.random((2, 300)) * (box.hi - box.lo)
    centre, value, slopes = linearize(frame.dynamics, box)
    true = frame.rate(x.T).T
    for bounds in enclose(frame.dynamics, box), value + contract("ikn,kn->in", slopes, x - centre):
        assert (bounds.lo <= true).all() and (true <= bounds.hi).all()


@pytest.mark.parametrize("duration", [0.01, 0.1])
def test_no_path_travels_farther_than_its_bound(duration):
    problem = Problem.load("windy_pendulum")
    frame, random = Frame(problem), np.random.default_rng(0)
    starts = random.uniform(-0.7, 0.7, (20, 2))
    moves = travel(frame, Interval(starts.T), np.array([[-1.0, 1.0]]), duration)
    assert (moves.hi - moves.lo).max() < 3 * duration
    for start, low, high in zip(starts, moves.lo.T, moves.hi.T, strict=True):
        for u, w in ([1.5], [0.15, 1.1]), ([-1.5], [-0.15, 1.1]):
            end = frame.states.scaled(advance(problem, frame.states.real(start), u, w, duration))
            assert (low <= end - start).all() and (end - start <= high).all()
