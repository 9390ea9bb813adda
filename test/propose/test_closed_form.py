"""The QP's closed form, against the interval that one input's rows leave, and against OSQP."""

import numpy as np
import pytest

from uis_cbf_ros import Problem
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.propose.closed_form import CHANGED, UNSOLVED, Program, solve
from uis_cbf_ros.propose.qp import NearestCommand

ONE = Frame(Problem.parse("states: {x: [-1, 1]}\ninputs: {u: [-1, 1]}\ndynamics: {x: u}"))
THREE = Frame(
    Problem.parse(
        "states: {x: [-1, 1]}\ninputs: {u: [-1, 1], v: [-1, 1], w: [-1, 1]}\n"
        "dynamics: {x: u + v + w}\ninput_constraints: [u - v <= 1.5]"
    )
)


def solved(frame, rows, wanted, anchor=None):
    program = Program.of(frame, len(rows), False)
    program.rows[:], program.wanted[:], program.anchor[:] = rows, wanted, anchor or 0.0
    outcome = solve(program, np.tile([-1.0, 1.0], (frame.m, 1)), len(rows), anchor is not None)
    return outcome, program.command


def test_one_input_is_clipped_to_rows_that_give_way_to_the_anchor():
    random = np.random.default_rng(0)
    for _ in range(1000):
        gains = random.normal(size=6) * 10.0 ** random.integers(-3, 4, 6)
        bounds = np.sign(gains) * random.uniform(-0.3, 3, 6)
        wanted, anchor = random.uniform(-1, 1, 2)
        expected = np.clip(
            wanted,
            min(anchor, max([-1, *bounds[gains < 0]])),
            max(anchor, min([1, *bounds[gains > 0]])),
        )
        outcome, (answer,) = solved(ONE, np.column_stack([gains, gains * bounds]), wanted, anchor)
        assert outcome != UNSOLVED and answer == pytest.approx(expected, abs=1e-12)
        assert (not outcome & CHANGED) == (answer == wanted) == (expected == wanted)


@pytest.mark.parametrize("row", [[0.0, -1.0], [1.0, np.inf], [np.nan, 0.0], [1.0, np.nan]])
def test_rows_without_gain_or_without_limit_do_not_bind(row):
    assert solved(ONE, [row], 0.9, 0.1)[1] == 0.9


@pytest.mark.parametrize("rows", [[[1, -0.5], [-1, -0.5]], [[1, -1.5]], [[0, -1]]])
def test_rows_that_cannot_be_met_have_no_answer(rows):
    assert solved(ONE, rows, 0.9)[0] == UNSOLVED


def test_with_more_inputs_it_gives_the_answer_of_osqp_unless_two_rows_bind():
    random, box, counts = np.random.default_rng(0), np.tile([-1.0, 1.0], (3, 1)), [0, 0]
    for _ in range(300):
        rows = np.column_stack([random.normal(size=(4, 3)), random.uniform(0, 1, 4)])
        wanted = THREE.problem.input_set.saturate(random.uniform(-2, 2, 3))
        qp = NearestCommand(*THREE.input_rows())
        expected = qp.solve(wanted.tolist(), box, rows[:, :3].T, rows[:, 3])
        outcome, answer = solved(THREE, rows, wanted)
        if outcome == UNSOLVED:
            every = np.vstack([rows, [1, -1, 0, 1.5]])
            assert (every[:, :3] @ expected > every[:, 3] - 1e-3).sum() > 1
        else:
            assert answer == pytest.approx(expected, abs=1e-3)
        counts[outcome == UNSOLVED] += outcome == UNSOLVED or bool(outcome & CHANGED)
    assert min(counts) > 50
