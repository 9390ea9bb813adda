"""The bounds of the domain that cost volume are named, with their cost."""

import numpy as np
import pytest

from uis_cbf_ros import Problem
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.estimates.bounds import binding_bounds

CART = "states: {p: [-1, 1], v: [-2, 2]}\ninputs: {a: [-1, 1]}\ndynamics: {p: v, v: a}\n"


def bounds_of(text):
    frame = Frame(Problem.parse(text))
    samples = np.random.default_rng(0).uniform(-1, 1, (512, frame.n))
    return dict(binding_bounds(frame, samples, np.zeros(512, bool)))


def test_a_cart_loses_its_braking_distance_at_each_end_and_nothing_to_its_speed_limit():
    sixth = pytest.approx(1 / 6, abs=0.04)  # the area under v^2 / 2 is 4/3, of 8
    assert bounds_of(CART) == {"p >= -1": sixth, "p <= 1": sixth}


@pytest.mark.parametrize("line", ["leave_domain: true", "periodic: [p]"])
def test_a_bound_that_is_no_wall_is_not_named(line):
    assert bounds_of(CART + line) == {}
