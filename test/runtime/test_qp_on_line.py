"""The QP of one input, against the interval that its rows leave."""

import numpy as np
import pytest

from uis_cbf_ros.runtime.qp import TOLERANCE, solver_for

BOX = np.array([[-1.0, 1.0]])


@pytest.mark.parametrize(("lowest", "highest"), [(-2.0, 2.0), (-0.6, 0.7)])
def test_the_answer_is_the_target_clipped_to_rows_that_give_way_to_the_anchor(lowest, highest):
    qp = solver_for(np.array([[-1.0], [1.0]]), np.array([-lowest, highest]))
    random, low, high = np.random.default_rng(0), max(lowest, -1), min(highest, 1)
    for _ in range(1000):
        gains = random.normal(size=6) * 10.0 ** random.integers(-3, 4, 6)
        bounds = np.sign(gains) * random.uniform(-0.3, 3, 6)
        wanted, anchor = random.uniform(low, high, 2)
        expected = np.clip(
            wanted,
            min(anchor, max([-1, *bounds[gains < 0]])),
            max(anchor, min([1, *bounds[gains > 0]])),
        )
        target = [wanted]
        answer = qp.solve(target, BOX, gains[None], gains * bounds, [anchor])
        assert answer == pytest.approx([expected], abs=TOLERANCE)
        assert (answer is target) == (expected == wanted)


@pytest.mark.parametrize("spoilt", range(4))
def test_nan_gives_no_answer_and_does_not_poison_the_next(spoilt, capfd):
    qp = solver_for(np.zeros((0, 1)), np.zeros(0))

    def solve(wanted, gain, limit, anchor):
        return qp.solve([wanted], BOX, np.array([[gain, -1.0]]), np.array([limit, 1.0]), [anchor])

    numbers = [0.9, 2.0, 1.0, 0.0]
    assert solve(*numbers[:spoilt], np.nan, *numbers[spoilt + 1 :]) is None
    assert solve(*numbers) == pytest.approx([0.5], abs=TOLERANCE)
    assert capfd.readouterr() == ("", "")


def test_rows_without_gain_or_without_limit_do_not_bind():
    qp, target = solver_for(np.zeros((0, 1)), np.zeros(0)), [0.9]
    assert qp.solve(target, BOX, np.array([[0.0, 1.0]]), np.array([-1.0, np.inf]), [0.0]) is target
