"""Groups are apart only if nothing links them, and each is a problem that means the same."""

import pickle
from dataclasses import fields

import numpy as np
import pytest

from uis_cbf_ros import Problem
from uis_cbf_ros.core.problem.groups import Group, are_independent, independent_groups, subproblem
from uis_cbf_ros.core.problem.maps import Grid

PLANT = """
states: {p: [-1, 1], q: [0, 3], v: [-2, 2], r: [-pi, pi]}
inputs: {b: [-1, 2], a: [-3, 3], c: [-1, 1]}
disturbances: {unused: [0, 1], w: [-0.1, 0.2]}
dynamics: {p: v, v: a - sin(p) + w, q: b*(1 + q) + w, r: c**3 + cos(r)/4}
"""
SLIDE, LIFT, TURN = Group((0, 2), (1,)), Group((1,), (0,)), Group((3,), (2,))
JOINED = [Group((0, 1, 2), (0, 1)), TURN]
GRIDS = [Grid.of(np.zeros((8, 8)), (-4.0, -4.0), 1.0)]


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        (PLANT, [SLIDE, LIFT, TURN]),
        (PLANT + "constraints: [p + v <= 1, q <= 2]", [SLIDE, LIFT, TURN]),
        (PLANT + "initial: [[p <= 0, q <= 1]]", [SLIDE, LIFT, TURN]),
        (PLANT.replace("sin(p)", "sin(q)"), JOINED),
        (PLANT.replace("sin(p)", "b"), JOINED),
        (PLANT + "constraints: [p + q <= 3]", JOINED),
        (PLANT + "unsafe: [[p >= 0, q >= 1]]", JOINED),
        (PLANT + "initial: [[p + q <= 0]]", JOINED),
        (PLANT + "input_constraints: [a + 1e-9*b <= 1]", JOINED),
        (PLANT + "map: {file: f, position: [q, p], radius: 0.1}", JOINED),
    ],
)
def test_what_links_two_groups(text, groups):
    problem = Problem.parse(text, maps=GRIDS)
    assert independent_groups(problem) == groups and are_independent(problem, groups)
    assert are_independent(problem, [SLIDE, LIFT, TURN]) == (groups != JOINED)


def test_idle_inputs_and_states_that_no_input_reaches_join_the_smallest_group():
    problem = Problem.parse(PLANT.replace("c**3", "0"))
    assert independent_groups(problem) == [Group((0, 2), (1, 2)), Group((1, 3), (0,))]


@pytest.mark.parametrize(
    "groups",
    [[SLIDE, LIFT], [SLIDE, LIFT, TURN, TURN], [SLIDE, Group((1,), (2,)), Group((3,), (0,))]],
)
def test_groups_must_share_out_everything_rightly(groups):
    assert not are_independent(Problem.parse(PLANT), groups)


def test_subproblems_mean_together_what_the_whole_does():
    text = """
periodic: [r]
sensor_error: {v: 0.01, r: 0.02}
timing: {period: 0.02, delay: 0.03}
constraints: [p*v <= 1, q <= 2.5]
initial: [[q <= 1, v >= 0, p <= 0]]
input_constraints: [2*a <= 5]
map: {file: f, position: [v, p], radius: 2.5}
"""
    whole, rng = Problem.parse(PLANT + text, maps=GRIDS), np.random.default_rng(0)
    boxes = whole.domain, whole.input_set.bounds, whole.disturbances
    x, u, w = (1.1 * rng.uniform(*box.T, (2000, len(box))) for box in boxes)
    verdicts = []
    for group in SLIDE, LIFT, TURN:
        part = pickle.loads(pickle.dumps(subproblem(whole, group)))
        states, inputs = map(list, group)
        own, noise = x[:, states], w[:, [1] if group != TURN else []]
        assert (part.rate(own, u[:, inputs], noise) == whole.rate(x, u, w)[:, states]).all()
        assert (part.wrap(own) == whole.wrap(x)[:, states]).all()
        assert (part.sensor_error == whole.sensor_error[states]).all()
        assert part.timing == whole.timing and part.is_affine == (group != TURN)
        # A field that problems gain must be given a meaning in `subproblem` and `_links` too.
        assert len(fields(part)) == 23
        admissible = part.input_set.contains(u[:, inputs])
        verdicts.append([~part.violates(own), part.initial[0].contains(own), admissible])
    expected = [~whole.violates(x), whole.initial[0].contains(x), whole.input_set.contains(u)]
    assert (np.all(verdicts, 0) == expected).all()
