import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

from uis_cbf_ros import InputError, Problem
from uis_cbf_ros.core.intervals.bounds import partial_bounds, value_bounds
from uis_cbf_ros.core.intervals.interval import Interval


def wheel(rate="u", bounds="[-pi, pi]", more=""):
    return Problem.parse(
        f"states: {{a: {bounds}, w: [-5, 5]}}\ninputs: {{u: [-2, 2]}}\nperiodic: [a]\n"
        f"dynamics: {{a: w, w: {rate}}}\n{more}"
    )


def planar(rate, more=""):
    return Problem.parse(
        f"states: {{x: [-2, 2], y: [-2, 2]}}\ndynamics: {{x: {rate}, y: 0}}\n{more}"
    )


@pytest.mark.parametrize(
    ("rate", "bounds"),
    [
        ("u*cos(2*a + w) - sin(a)", "[-pi, pi]"),
        ("abs(sin(a/2)) + sin(a/2)*cos(a/2) + cos(a/2)**2", "[0, 2*pi]"),
        ("sin(a*pi/180)", "[0, 360]"),
        ("sin(2*a)", "[0, pi]"),
        ("atan2(sin(a + sin(a)), 2)", "[-pi, pi]"),
    ],
)
def test_dynamics_that_repeat_are_accepted(rate, bounds):
    problem = wheel(rate, bounds)
    x = np.random.default_rng(0).uniform(*problem.domain.T, (50, 2))
    turned = x + 3 * np.ptp(problem.domain, axis=1) * problem.periodic
    assert problem.rate(turned, [1]) == pytest.approx(problem.rate(x, [1]))


@pytest.mark.parametrize(
    ("rate", "bounds"),
    [
        *[(rate, "[-pi, pi]") for rate in ("a", "a**2", "sin(a/2)", "sin(a*w)", "sin(a*a)")],
        *[(rate, "[-pi, pi]") for rate in ("sin(a) + 1e-30*a", "sin(a/2) + 1", "exp(sin(a/2))")],
        *[(rate, "[-pi, pi]") for rate in ("sin(1e-30*a)", "sin(a/2)**3", "max(sin(a/2), 0)")],
        ("sin(a)", "[-3.1416, 3.1416]"),
        ("sin(a)", "[0, pi]"),
    ],
)
def test_dynamics_that_do_not_repeat_are_refused(rate, bounds):
    with pytest.raises(InputError, match=r"line 4: dynamics\.w: this is not periodic in 'a'"):
        wheel(rate, bounds)


def test_a_periodic_state_wraps_into_its_own_range():
    problem = wheel(bounds="[0, 2*pi]")
    angles = [3.3, -1, 2 * math.pi, 1 + 20 * math.pi, -1e-20]
    wrapped = problem.wrap([[angle, 7] for angle in angles])
    assert wrapped[:, 0] == pytest.approx([3.3, 2 * math.pi - 1, 0, 1, 0])
    assert wrapped[0, 0] == 3.3
    assert (wrapped[:, 1] == 7).all()
    assert problem.in_domain([[100, 0], [0, 6], [np.inf, 0]]).tolist() == [True, False, False]


def test_limits_are_read_on_the_wrapped_state():
    problem = wheel(more="constraints: [a <= 3]")
    assert problem.violates([[3.1, 0], [3.2, 0], [-3.2, 0]]).tolist() == [True, False, True]
    assert not problem.has_periodic_limits
    assert wheel(more="constraints: [cos(a) >= -0.9, w <= 4]").has_periodic_limits


def test_sensor_errors_are_in_the_order_of_the_states():
    assert wheel(more="sensor_error: {w: 0.1}").sensor_error.tolist() == [0, 0.1]


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ("sensor_error: {x: -0.1}", "0 or more"),
        ("sensor_error: {z: 0.1}", "unknown state 'z'"),
        ("sensor_error: {x: }", "found nothing"),
        ("periodic: [z]", "unknown state 'z'"),
        ("periodic: [y, y]", "named twice"),
        ("definitions: {c: clip(x, 1, -1)}", "reversed"),
        ("definitions: {c: clip(x, 0,5, 1)}", "with a point"),
        ("definitions: {c: atan2(x)}", "atan2(y, x)"),
        ("initial: [[10 <= x <= 20]]", "initial region [10 <= x <= 20] has no state within"),
        ("initial: [[(x - 2.8)^2 + (y - 2.8)^2 <= 1]]", "has no state within"),
        ("initial: [[x >= 1, x <= 0]]", "has no state within"),
    ],
)
def test_a_mistake_gets_its_line_and_cause(section, cause):
    with pytest.raises(InputError, match="line 3") as caught:
        planar("y", section)
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    "region",
    ["x >= 2", "1 <= x <= 9", "0.31 <= x <= 0.31, 1 <= y <= 1", "(x - 0.3)^2 + (y - 1)^2 <= 0"],
)
def test_an_initial_region_needs_only_one_state_in_the_domain(region):
    assert len(planar("y", f"initial: [[{region}]]").initial) == 1


def test_clip_and_atan2_have_their_usual_values_and_stay_free_as_names():
    assert planar("clip(x,0,1) + atan2(y, -1)").rate([1.5, 1])[0] == pytest.approx(
        1 + 0.75 * math.pi
    )
    older = planar("clip*atan2", "parameters: {clip: 2, atan2: 3}")
    assert (older.rate([0, 0])[0], older.oldest_format) == (6, 1)


def test_atan2_and_its_mean_value_form_enclose_it_across_the_cut_too():
    function, random = planar("atan2(y, x)").dynamics, np.random.default_rng(0)
    lo, hi = np.sort(random.uniform(-2, 2, (2, 2, 2000)).round(1), axis=0)
    value = value_bounds(function, Interval(lo, hi))[0]
    by_x, by_y = partial_bounds(function, Interval(lo, hi))[0]
    a, b = (lo + (hi - lo) * random.uniform(-0.2, 1.2, (2, 20, *lo.shape))).clip(lo, hi)
    first, second = (np.arctan2(point[:, 1], point[:, 0]) for point in (a, b))
    change = by_x * (b - a)[:, 0] + by_y * (b - a)[:, 1]
    meets_cut = (lo[1] <= 0) & (hi[1] >= 0) & (lo[0] <= 0)
    assert ((value.lo <= first) & (first <= value.hi)).all()
    assert (np.isnan(by_y.lo) == meets_cut).all()
    assert (abs(second - first - change.middle) <= change.ball()[1] + 1e-15)[:, ~meets_cut].all()


@pytest.mark.parametrize(
    ("rate", "slope"),
    [
        ("1e16*x + x - 1e16*x", 1),
        ("0.1*x + 0.2*x", Fraction(0.1) + Fraction(0.2)),
        ("x/3*3", 1),
        ("atan2(x, 0.1)", 1 / Fraction(0.1)),
    ],
)
def test_a_derivative_rounds_no_constant(rate, slope):
    bounds = partial_bounds(planar(rate).dynamics, Interval(np.zeros((2, 1))))[0, 0, 0]
    assert Fraction(float(bounds.lo)) <= slope <= Fraction(float(bounds.hi))


def test_an_input_constraint_loses_no_coefficient_to_cancellation():
    problem = wheel(more="input_constraints: [1e16*u + u - 1e16*u <= 0.5]")
    assert problem.input_set.contains([[0.4], [0.6]]).tolist() == [True, False]


def many(states, inputs, more=""):
    return Problem.parse(
        f"states: {{{', '.join(f'x{i}: [-1, 1]' for i in range(states))}}}\n"
        f"inputs: {{{', '.join(f'u{i}: [-1, 1]' for i in range(inputs))}}}\n"
        f"dynamics: {{{', '.join(f'x{i}: u{i % inputs}' for i in range(states))}}}\n{more}"
    )


def test_the_largest_plant_loads_without_listing_its_vertices():
    problem = many(32, 16, "input_constraints: [u3 + u15 <= 1, u0 - u7 <= 1]")
    inputs = pickle.loads(pickle.dumps(problem)).input_set
    assert "vertices" not in vars(inputs)
    assert inputs.saturate(np.ones(16))[[0, 3, 15]] == pytest.approx([1, 0.5, 0.5])
    assert inputs.vertices.shape == (5 * 5 * 2**12, 16)
    assert inputs.contains(inputs.vertices).all()


def test_constraints_that_tie_too_many_inputs_are_refused():
    with pytest.raises(InputError, match="tie 11 inputs together"):
        many(11, 11, f"input_constraints: [{' + '.join(f'u{i}' for i in range(11))} <= 1]")


def test_only_what_format_2_could_not_state_needs_format_3():
    older = many(12, 8), planar("min(x, 1)")
    later = [many(13, 1), many(9, 9), planar("clip(1, 0, 2)"), planar("y", "periodic:"), wheel()]
    later.append(Problem.parse("states: {x: [0, 1]}\ninputs: {u: [0, 1]}\ndynamics: {x: u*u}"))
    assert {problem.oldest_format for problem in older} == {1}
    assert {problem.oldest_format for problem in later} == {3}
