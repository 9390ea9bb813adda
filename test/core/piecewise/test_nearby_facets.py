"""A facet may be left out only if no state can reach it."""

import numpy as np
import pytest
from hand_made import polygon

from uis_cbf_ros import Certificate
from uis_cbf_ros.core.piecewise.nearby_facets import index_facets, nearby

ANGLES = 0.1 + np.arange(8) * np.pi / 4
TO_A_CORNER = abs(np.cos(ANGLES)) + abs(np.sin(ANGLES))


def listed(index, x):
    return index.entries[nearby(index, np.array(x))].tolist()


@pytest.mark.parametrize("beyond", [-0.5, -1e-9, 0.0, 1e-9])
def test_a_facet_that_so_much_as_touches_the_domain_is_listed(beyond):
    index = index_facets(polygon(ANGLES, TO_A_CORNER + beyond), np.zeros(2))
    assert listed(index, [0.0, 0.0]) == list(range(8))


def test_only_the_facets_that_pass_by_the_domain_are_left_out():
    index = index_facets(polygon(ANGLES, TO_A_CORNER + np.tile([-1e-6, 1e-6], 4)), np.zeros(2))
    assert listed(index, [0.0, 0.0]) == [0, 2, 4, 6]


def test_a_mesh_lists_every_facet_in_reach_and_few_others(pendulum_file):
    mesh, reach = Certificate.load(pendulum_file).members[0].shape, np.array([0.02, 0.11])
    index, (_, _, low, high), found = index_facets(mesh, reach), mesh.facets, 0
    for x in np.random.default_rng(0).uniform(-1.1, 1.1, (500, 2)).clip(-1, 1):
        near = np.flatnonzero(((low - reach <= x) & (x <= high + reach)).all(1))
        assert set(near) <= set(listed(index, x)) and len(listed(index, x)) < len(low) / 4
        found += len(near)
    assert found > 500
