"""A polytope's facet may be out of sight only if no state of the domain can reach it."""

import numpy as np
import pytest
from hand_made import polygon

from uis_cbf_ros.runtime.piecewise.nearby_patches import Sight

ANGLES = 0.1 + np.arange(8) * np.pi / 4
TO_A_CORNER = abs(np.cos(ANGLES)) + abs(np.sin(ANGLES))


@pytest.mark.parametrize("beyond", [-0.5, -1e-9, 0.0, 1e-9])
def test_a_facet_that_so_much_as_touches_the_domain_is_in_sight(beyond):
    planes, _ = Sight(polygon(ANGLES, TO_A_CORNER + beyond), 0.0)([0.0, 0.0])
    assert planes.shape[1] == len(ANGLES)


def test_only_the_facets_that_pass_by_the_domain_are_left_out():
    shape = polygon(ANGLES, TO_A_CORNER + np.tile([-1e-6, 1e-6], 4))
    planes, _ = Sight(shape, 0.0)([0.0, 0.0])
    assert np.array_equal(planes[:2].T, shape.normals[::2])
