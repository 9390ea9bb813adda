"""Arrays that are used again must give what fresh ones would."""

from functools import cache

import numpy as np
import pytest

from uis_cbf_ros import Certificate
from uis_cbf_ros.barrier.description import edge_states
from uis_cbf_ros.runtime.piecewise.command_check import Surroundings, guard_for
from uis_cbf_ros.runtime.piecewise.patch_terms import Sheet


@pytest.mark.parametrize("file", ["pendulum_file", "cartpole_file"])
def test_a_used_sheet_keeps_nothing_of_earlier_steps(request, file):
    certificate = Certificate.load(request.getfixturevalue(file))
    guard, near, far = guard_for(certificate.members[0], None), cache(Sheet), cache(Sheet)
    for x in certificate.frame.states.scaled(edge_states(certificate, 200, 0)).tolist():
        patches = guard.sight(x)
        Surroundings(guard, x, (patches[0] * np.nan, patches[1]), near)
        used, fresh = Surroundings(guard, x, patches, near, far), Surroundings(guard, x, patches)
        for u in np.linspace(-1, 1, 9):
            assert used.allows([u]) == fresh.allows([u])
        np.testing.assert_equal(used.check_rows(), fresh.check_rows())
        np.testing.assert_equal(used.barrier_rows(), fresh.barrier_rows())
    assert near.cache_info().currsize < 100


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_a_gap_is_the_distance_to_a_box_along_its_farthest_axis(n):
    random, sheet = np.random.default_rng(n), Sheet(n, 1, 30)
    for x in random.uniform(-1, 1, (5, n)):
        low, high = np.sort(random.uniform(-1, 1, (2, n, 30)), 0)
        patches = np.zeros((2 * n + 1, 30)), np.vstack([low, -high, np.ones(30)])
        sheet.write_terms(x.tolist(), patches, np.zeros((6, 2 * n + 1)), np.zeros(7))
        assert sheet.gaps == pytest.approx(np.maximum(low.T - x, x - high.T).max(1))
