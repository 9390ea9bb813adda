"""The QP of one input, against the interval that its rows leave."""

import numpy as np
import pytest

from uis_cbf_ros.runtime.piecewise.barrier_rows import nearest_on_line


def test_the_answer_is_the_target_clipped_to_rows_that_give_way_to_the_anchor():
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
        answer = nearest_on_line(np.column_stack([gains, gains * bounds]), 6, wanted, anchor)
        assert answer == pytest.approx(expected, abs=1e-12)
        assert (answer == wanted) == (expected == wanted)


@pytest.mark.parametrize("row", [[0.0, -1.0], [1.0, np.inf], [np.nan, 0.0], [1.0, np.nan]])
def test_rows_without_gain_or_without_limit_do_not_bind(row):
    assert nearest_on_line(np.array([row]), 1, 0.9, 0.0) == 0.9
