"""OSQP's known ways to mislead, with the real solver."""

import numpy as np
import osqp
import pytest
from hand_made import UNSTABLE, boxed

from uis_cbf_ros import InputError, SafetyFilter
from uis_cbf_ros.propose.qp import TOLERANCE, NearestCommand, compiled_core

BOX = np.array([[-1.0, 1.0], [-1.0, 1.0]])
TARGET = np.array([1.0, 0.5])


@pytest.fixture
def solve(capfd):
    """Rows are [gain, gain, limit]. Afterwards the solver must still work, and have been silent."""
    qp = NearestCommand(np.zeros((0, 2)), np.zeros(0))

    def solution(*rows, target=TARGET):
        return qp.solve(list(target), BOX, np.array(rows)[:, :2].T, np.array(rows)[:, 2])

    yield solution
    assert solution([1.0, 1.0, 0.5]) == pytest.approx([0.5, 0.0], abs=TOLERANCE)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("row", [[np.nan, 1.0, 0.0], [1.0, 1.0, np.nan]])
def test_nan_in_a_row_does_not_poison_the_warm_start(solve, row):
    assert solve(row) is None


def test_nan_in_the_target_does_not_poison_the_warm_start(solve):
    assert solve([1.0, 1.0, 0.5], target=np.array([np.nan, 0.0])) is None


def test_an_infeasible_problem_gives_no_huge_finite_answer(solve):
    assert solve([1.0, 0.0, -0.5], [-1.0, 0.0, -0.5]) is None


def test_an_upper_bound_below_the_lower_does_not_bring_back_the_old_answer(solve):
    assert solve([1.0, 0.0, 0.2]) is not None
    assert solve([1.0, 0.0, -1e9]) is None


def test_the_answer_is_the_nearest_point_under_many_rows(solve):
    angles = np.linspace(0, 2 * np.pi, 500)
    disc = np.column_stack([np.cos(angles), np.sin(angles), np.full(500, 0.5)])
    assert solve(*disc) == pytest.approx(0.5 * TARGET / np.linalg.norm(TARGET), abs=5e-3)


def test_rows_that_bound_an_earlier_answer_do_not_bind_a_later_one(solve):
    assert solve([1.0, 0.0, 0.2], [0.0, 1.0, 0.1]) == pytest.approx([0.2, 0.1], abs=TOLERANCE)
    assert solve([1.0, 0.0, np.inf], [0.0, 1.0, 0.3]) == pytest.approx([1, 0.3], abs=TOLERANCE)
    assert solve([1.0, 0.0, 0.4]) == pytest.approx([0.4, 0.5], abs=TOLERANCE)


def test_a_sequence_of_problems_gets_the_answers_of_fresh_solvers(solve):
    random = np.random.default_rng(0)
    for _ in range(200):
        rows = random.normal(size=(random.integers(1, 12), 3))
        rows[:, 2] = abs(rows[:, 2])
        fresh = NearestCommand(np.zeros((0, 2)), np.zeros(0))
        expected = fresh.solve(list(TARGET), BOX, rows[:, :2].T, rows[:, 2])
        assert solve(*rows) == pytest.approx(expected, abs=20 * TOLERANCE)


def test_after_a_reset_the_answer_is_exactly_that_of_a_fresh_solver():
    random, used = np.random.default_rng(0), NearestCommand(np.zeros((0, 2)), np.zeros(0))
    for _ in range(50):
        problem = list(TARGET), BOX, random.normal(size=(2, 6)), random.uniform(0, 1, 6)
        used.reset()
        assert used.solve(*problem) == NearestCommand(np.zeros((0, 2)), np.zeros(0)).solve(*problem)


def test_an_osqp_without_its_private_core_is_named_with_a_remedy():
    with pytest.raises(InputError, match=r"OSQP .*_solver.*pip install"):
        compiled_core(osqp.OSQP())  # it has no core until it is set up


def test_an_answer_that_oversteps_never_leaves_the_input_set():
    text = UNSTABLE.replace("u: [-1, 1]", "u: [-1, 1], v: [-1, 1]").replace("+ u", "+ u + v/3")
    certificate = boxed(text + "input_constraints: [v - u <= 1.99]")
    safety, random, corrected = SafetyFilter(certificate), np.random.default_rng(0), 0
    for x in random.uniform(-0.6, 0.6, 400):
        result = safety.step([x], random.uniform(-3, 3, 2))
        corrected += str(result.status) == "corrected"
        assert certificate.problem.input_set.contains(result.u)
    assert corrected > 100
