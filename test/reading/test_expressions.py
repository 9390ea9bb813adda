import math

import pytest

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.reading.problem import Problem


def plant(expression):
    return Problem.parse(
        "states: {x: [1, 3]}\ninputs: {u: [-1, 1], v: [-1, 1]}\ndisturbances: {w: [1, 2]}\n"
        f"dynamics:\n  x: {expression}\n"
    )


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("1 + x*3", 7),
        ("8 - x - 1", 5),
        ("8/x/2", 2),
        ("-x**2", -4),
        ("x^3^2", 512),
        ("x**-1*4", 2),
        ("+x - -x", 4),
        ("3*x² + x⁻¹", 12.5),
        ("x·3 \u00d7 2 ÷ 4 \u2212 1", 2),
        ("1e-4 + 10E-1 + .5 + 2. + 1_000", 1003.5001),
        ("010", 10),
        ("π + pi", 2 * math.pi),
        ("min(x, 5, 1.5) + max(0,1)", 2.5),
        ("sqrt(abs(-x*8)) + log(exp(x))", 6),
        ("x\n    - 3", -1),
        ("+".join(["x"] * 2000), 4000),
    ],
    ids=lambda case: str(case)[:30],
)
def test_an_expression_has_its_usual_value(expression, value):
    assert plant(expression).rate([2], [0, 0], [1]) == pytest.approx([value], rel=1e-14)


@pytest.mark.parametrize("expression", ["w*u/x - v", "-(u + v)*sin(w*x)", "u**1", "x*(1 - u)/w"])
def test_states_and_disturbances_may_scale_an_input(expression):
    low, middle, high = plant(expression).rate([2], [[-1, -1], [0, 0], [1, 1]], [1.5])
    assert plant(expression).is_affine
    assert middle == pytest.approx((low + high) / 2)


@pytest.mark.parametrize(
    "expression",
    [
        *("u*u", "u*v", "u^3", "x**u", "1/(u + 5)", "abs(u)", "max(u, -5)", "tanh(u)"),
        *("(x + u)*(w + v)", "u + 1e-300*u**2", "u*u - u*u"),
    ],
)
def test_dynamics_that_are_not_affine_in_form_are_known_as_such(expression):
    assert not plant(expression).is_affine


@pytest.mark.parametrize(
    ("expression", "advice"),
    [
        ("2x", "Write 2*x"),
        ("2(x + 1)", "operator is missing"),
        ("x(1 + x)", "Write x*(...)"),
        ("0,5*x", "with a point"),
        ("sin(0,5*x)", "with a point"),
        ("max(x, 0,5)", "with a point"),
        ("1 000", "without spaces"),
        ("sin x", "Write sin(...)"),
        ("sin(x, x)", "one argument"),
        ("min(x)", "two or more"),
        ("Sin(x)", "Did you mean 'sin'?"),
        ("ln(x)", "Did you mean 'log'?"),
        ("e^x", "exp(x)"),
        ("X", "Did you mean 'x'?"),
        ("(x + 1", "brackets"),
        ("x + 1)", "brackets"),
        ("x +", "missing at the end"),
        ("x <= 1", "comparison"),
        ("2*|x|", "abs(x)"),
        ("'|x|'", "abs(x)"),
        ("|x|", "abs(x)"),
        ("x*30°", "radians"),
        ("x + 1/0", "infinite or undefined"),
        ("x + sqrt(-1)", "infinite or undefined"),
        ("1e999", "infinite or undefined"),
    ],
)
def test_a_mistyped_expression_gets_advice(expression, advice):
    with pytest.raises(InputError, match="line 5") as caught:
        plant(expression)
    assert advice in str(caught.value)


@pytest.mark.parametrize(
    "code", ["open('{}', 'w')", "!!python/object/apply:builtins.open ['{}', 'w']"]
)
def test_code_is_refused_and_never_run(code, tmp_path):
    with pytest.raises(InputError):
        plant(code.format(tmp_path / "trace"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("1/(x - 1.2345)", "x = 1.2345: a division by zero"),
        ("1/(3*(x - 1.2345)**2)", "x = 1.2345: a division by zero"),
        ("atan(1/(x - 1.2345))", "x = 1.2345: a division by zero"),
        ("u + 1/(w - 1.2345)", "w = 1.2345: a division by zero"),
        ("(x - 1.2345)**-2", "x = 1.2345: a power"),
        ("(x - 1.5)**0.5", "x = 1: a power"),
        ("log(abs(x - 1.2345))", "x = 1.2345: the log"),
        ("log(x - 1)", "x = 1: the log"),
        ("sqrt(2.9999 - x)", "x = 3: the square root"),
        ("tan(x)", "x = 1.5708: a pole of tan"),
        ("tan(x*pi/6)", "x = 3: a pole of tan"),
        ("exp(300*x)", "x = 3: an overflow"),
    ],
)
def test_an_undefined_point_is_named(expression, cause):
    with pytest.raises(InputError, match="line 5") as caught:
        plant(expression)
    assert f"undefined at {cause}" in str(caught.value)


@pytest.mark.parametrize("expression", ["sqrt(x - 1)", "tan(x/2)", "1/(0.999 - x)", "1/(x - 2)**0"])
def test_a_pole_outside_the_domain_is_no_mistake(expression):
    assert math.isfinite(plant(expression).rate([1], [0, 0], [1])[0])
