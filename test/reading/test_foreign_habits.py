import math
import re

import numpy as np
import pytest
from scipy import special

from uis_cbf_ros import InputError, Problem

HEAD = "states: {x: [0.1, 0.9], v: [-2, 2], theta: [-1, 1]}\ninputs: {u: [-1, 1]}\n"


def with_rate(expression):
    return f"{HEAD}dynamics:\n  x: v\n  theta: v\n  v: {expression}\n"


def refusal(text):
    with pytest.raises(InputError, match=r"line \d+") as caught:
        Problem.parse(text)
    return str(caught.value)


@pytest.mark.parametrize(
    ("expressions", "advice"),
    [
        (["sign(v)", "sgn(v)", "copysign(1, v)"], "tanh(k*x)"),
        (["sin(t)", "x*time"], "Time is no variable"),
        (["np.sin(x)", "std::sin(x)", "Modelica.Math.sin(x)"], "Leave out a module"),
        (["x.*v", "x ./ 2", "(x + 1).^2", "sin.(x)"], "elementwise"),
        (["x > 0 ? 1 : -1", "x>0?1:-1", "u if x > 0 else 0", "(x > 0)*u"], "cannot jump"),
        (["if x > 0 then 1 else 2", "ifelse(x > 0, 1, 2)"], "cannot jump"),
        (["theta % 6.28", "mod(theta, 2*pi)"], "'periodic'"),
        (["x[0]", "x(1)"], "no vectors"),
        (["x(t)"], "x alone"),
        (["x_dot", "dx", "thetadot", "der(x)", "x'"], "rate is no variable"),
        (["x + v*dt"], "time derivatives"),
        (["M_PI*x", "Pi"], "Write pi"),
        (["pow(x, 2)"], "(a)**(b)"),
        (["atan(v, x)"], "atan2(y, x)"),
        (["log(x, 10)"], "log(x)/log(base)"),
        (["30 deg", "30°"], "(30*pi/180)"),
        (["20ms"], "write 0.02"),
        (["0.5f*x", "1d0"], "like 0.5"),
        (["x0", "theta2", "theta_ref", "v_max"], "If it is a constant"),
        (["sinc(x)", "erf(x)", "logit(x)"], "Build it from"),
    ],
)
def test_a_habit_gets_its_own_advice_and_no_look_alike(expressions, advice):
    for expression in expressions:
        message = refusal(with_rate(expression))
        assert advice in message
        assert "Did you mean" not in message


@pytest.mark.parametrize(
    ("name", "meaning"),
    [
        *[(name, getattr(np, name)) for name in ("arcsin", "arccos", "arctanh", "arcsinh")],
        *[(name, getattr(np, name)) for name in ("sinh", "cosh", "log10", "log2", "log1p")],
        *[(name, getattr(np, name)) for name in ("exp2", "expm1", "deg2rad", "rad2deg", "square")],
        ("expit", special.expit),
        ("sind", lambda x: math.sin(math.radians(x))),
        ("cot", lambda x: 1 / math.tan(x)),
    ],
)
def test_the_formula_offered_for_a_function_is_that_function(name, meaning):
    formula = re.search(r"Write (.*)\.$", refusal(with_rate(f"{name}(x)")))[1]
    pasted = re.sub(r"\bx\b", "x/2 + 0.1", formula)
    rate = Problem.parse(with_rate(f"1/{pasted}")).rate([0.5, 0, 0], [0])[1]
    assert rate == pytest.approx(1 / meaning(0.35))


@pytest.mark.parametrize(
    ("section", "advice"),
    [
        ("constraints: [x <= 0.2 or x >= 0.8]", "max(a, b) >= 0"),
        ("constraints: [x <= 0.2 || x >= 0.8]", "max(a, b) >= 0"),
        ("constraints:\n- (x <= 0.2) | (x >= 0.8)", "max(a, b) >= 0"),
        ("constraints: [x <= 0.8 && v <= 1]", "all of them must hold"),
        ("unsafe:\n- x <= 0.2 or x >= 0.8", "a region of its own"),
        ("unsafe:\n- x >= 0.8 and v >= 1", "one pair of brackets"),
        ("unsafe:\n- x >= 0.8, v >= 1", "one pair of brackets"),
        ("input_constraints: [u <= -0.5 or u >= 0.5]", "convex"),
        ("constraints: [x[0] <= 1]", "no vectors"),
        ("safety: [x <= 0.8]", "in 'constraints'"),
        ("period: 0.1", "'timing:"),
        ("timing: {period: 50 Hz}", "1/50"),
        ("disturbances: {w: [-np.inf, 1]}", "finite number"),
        ("disturbances: {w: [0, !degrees 30]}", "30*pi/180"),
        ("sensor_error: {vx: 0.1}", "Use one of: x, v, theta"),
    ],
)
def test_advice_keeps_the_meaning_of_its_section(section, advice):
    assert advice in refusal(with_rate("u") + section)
