"""A tape's ranges and affine forms hold the values that mpmath gives, and are of second order."""

import mpmath
import numpy as np
import pytest

from uis_cbf_ros import Problem
from uis_cbf_ros.core.intervals.affine_forms import ERROR, PARTIALS, VALUE, fill_forms
from uis_cbf_ros.core.intervals.tape import tape_of

FUNCTIONS = ("sin", "cos", "tan", "atan", "tanh", "exp", "log", "sqrt", "atan2")
NAMES = {name: getattr(mpmath, name) for name in FUNCTIONS}
NAMES |= {"clip": lambda x, low, high: min(max(x, low), high)}
SMOOTH = [
    "sin(a) - cos(3*b)",
    "tan(a/4)*b",
    "atan(2*a) + tanh(b)",
    "exp(a*b/9)",
    "log(a + 7) - sqrt(b + 6.5)",
    "a**2 - b**3 + (a + 7)**-1 + (b + 7)**1.5 + (a - 7)**-3 + b**4",
    "(a - b)/(7 + b)/(a - 8)",
    "atan2(a, b + 7) + atan2(a + 7, b)",
    "-a*a*sin(a*b)",
]
ROUGH = ["abs(a - b)", "min(a, b*b)", "max(a, 2*b)", "clip(3*a, -1, b + 7)", "sqrt(abs(a))"]
ROUGH += ["atan2(a, b)", "(a + 7)**(b/3)"]
# In these, terms cancel, so that a form narrows the range that the next step works on.
ROUGH += ["(a + sin(b) - a)*b", "exp(a - sin(a))", "tan((a*b - b*cos(b))/40)", "abs(a*b - a)**3"]
ROUGH += [
    "b/(99 + (a + 1)*a - a*a)",
    "tanh(3*a - atan(a) - b)*(b - sin(b))",
    "log(9 + a - sin(a))",
]


def tape_for(expression):
    dynamics = f"dynamics: {{a: '{expression}', b: 0}}"
    return tape_of(Problem.parse(f"states: {{a: [-6, 6], b: [-6, 6]}}\n{dynamics}").dynamics)


def form_on(tape, middle, radii):
    tape.slots[:2] = np.column_stack([middle - radii, middle + radii])
    assert fill_forms(tape.steps, tape.value_steps, tape.slots, tape.forms)
    return tape.slots[tape.outputs[0]], tape.forms[tape.outputs[0]]


@pytest.mark.parametrize("expression", SMOOTH + ROUGH)
def test_the_range_and_the_form_hold_every_value(expression):
    tape, random = tape_for(expression), np.random.default_rng(0)
    for trial in range(60):
        middle = random.uniform(-3, 3, 2) * (trial % 5 > 0)
        (low, high), form = form_on(tape, middle, 3 * random.random(2) ** random.choice([1, 4, 30]))
        box = tape.slots[:2]
        with mpmath.workdps(50):
            for share in np.vstack([random.random((6, 2)), [[0, 0], [0, 1], [1, 0], [1, 1]]]):
                point = (box[:, 0] + share * np.ptp(box, axis=1)).clip(*box.T)
                a, b = map(mpmath.mpf, point)
                exact = eval(expression, NAMES | {"a": a, "b": b})
                offsets = a - box[0].mean(), b - box[1].mean()
                assert low <= exact <= high
                assert (
                    abs(exact - form[VALUE] - mpmath.fdot(form[PARTIALS:], offsets)) <= form[ERROR]
                )


@pytest.mark.parametrize("expression", SMOOTH)
def test_a_box_of_a_tenth_the_size_has_a_hundredth_of_the_error(expression):
    tape, middle = tape_for(expression), np.array([0.7, -1.3])
    wide, narrow = (form_on(tape, middle, np.full(2, size))[1][ERROR] for size in (1e-2, 1e-3))
    assert 80 < wide / narrow < 125


def test_terms_that_cancel_add_no_error_but_what_is_left_of_them_does():
    (low, high), form = form_on(tape_for("(a - sin(a))*b"), np.zeros(2), np.array([0.1, 1.0]))
    left = 0.1 - np.sin(0.1)  # plain intervals give 0.2
    assert left <= min(-low, high, form[ERROR]) and max(-low, high, form[ERROR]) < 1.2 * left


def test_a_pole_in_the_box_has_no_bound():
    tape = tape_for("1/(a - 7)")
    tape.slots[:2] = [[6, 8], [0, 0]]
    assert not fill_forms(tape.steps, tape.value_steps, tape.slots, tape.forms)
