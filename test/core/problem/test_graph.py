import math

import numpy as np
import pytest

from uis_cbf_ros.core.problem.graph import ON_NUMBERS, Function, Graph

UNARY = {
    "neg": lambda a: -a,
    "abs": abs,
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "atan")},
    **{name: getattr(math, name) for name in ("exp", "log", "sqrt", "tanh")},
}
BINARY = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "pow": math.pow,
    "min": min,
    "max": max,
}
POINTS = np.random.default_rng(0).uniform(0.2, 1.2, (40, 2))


def of_two_variables(operation):
    """The operation on (x*y,) or (x*y, x/y), so that derivatives need the chain rule."""
    graph = Graph()
    x, y = graph.variable(0), graph.variable(1)
    arguments = [graph.apply("mul", x, y), graph.apply("div", x, y)]
    output = graph.apply(operation, *arguments[: 1 if operation in UNARY else 2])
    return Function(graph, [output, graph.apply("sub", x, y)], 2)


def central_differences(function, points, step=1e-6):
    shifts = step * np.eye(function.arity)
    slopes = [
        (function(points + shift) - function(points - shift)) / (2 * step) for shift in shifts
    ]
    return np.stack(slopes, axis=-1).reshape(len(points), -1)


@pytest.mark.parametrize("operation", [*UNARY, *BINARY])
def test_values_agree_with_the_math_module(operation):
    expected = [
        UNARY[operation](x * y) if operation in UNARY else BINARY[operation](x * y, x / y)
        for x, y in POINTS
    ]
    assert of_two_variables(operation)(POINTS)[:, 0] == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("operation", [*UNARY, *BINARY])
def test_the_jacobian_agrees_with_finite_differences(operation):
    function = of_two_variables(operation)
    expected = central_differences(function, POINTS)
    assert function.jacobian(POINTS) == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("operation", sorted({*UNARY, *BINARY} - {"abs", "min", "max"}))
def test_a_smooth_function_can_be_differentiated_twice(operation):
    slopes = of_two_variables(operation).jacobian
    expected = central_differences(slopes, POINTS)
    assert slopes.jacobian(POINTS) == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(("exponent", "slope"), [(0, 0), (1, 1), (2, 0), (3, 0), (1.5, 0)])
def test_a_power_has_a_finite_slope_at_zero(exponent, slope):
    graph = Graph()
    power = graph.apply("pow", graph.variable(0), graph.constant(exponent))
    assert Function(graph, [power], 1).jacobian(np.zeros(1)) == [slope]


def test_constants_fold_and_equal_subexpressions_share_a_node():
    graph = Graph()
    assert graph.value_of(graph.apply("add", graph.constant(2), graph.constant(3))) == 5
    assert graph.apply("sin", graph.variable(0)) == graph.apply("sin", graph.variable(0))


def test_a_constant_output_fills_the_whole_batch():
    graph = Graph()
    function = Function(graph, [graph.constant(7), graph.variable(1)], 2)
    assert function(np.ones((3, 4, 2))).tolist() == [[[7, 1]] * 4] * 3
    assert function.columns == {1}


@pytest.mark.filterwarnings("error")
def test_an_undefined_value_is_nan_without_a_warning():
    assert np.isnan(of_two_variables("log")(np.array([-1.0, 1.0]))[0])


def test_another_arithmetic_can_stand_in_for_numbers():
    spelled = {name: lambda *a, name=name: f"{name}({', '.join(a)})" for name in ON_NUMBERS}
    assert of_two_variables("sin").evaluate(spelled, "xy") == ["sin(mul(x, y))", "sub(x, y)"]
