"""Volumes, central and edge states and slices, against the stored certificate's exact geometry."""

import numpy as np
import pytest
from forgery import STORED, with_problem
from scipy.spatial import ConvexHull, HalfspaceIntersection

from uis_cbf_ros import Certificate
from uis_cbf_ros.reports.description import boundary_states, bounding_box, central_state, volumes
from uis_cbf_ros.reports.slices import outline


@pytest.fixture(scope="module")
def stored():
    return Certificate.load(STORED)


def test_volumes_match_the_geometry(stored):
    union, (mesh, polytope) = volumes(stored)
    shape = stored.members[1].shape
    corners = HalfspaceIntersection(np.column_stack([shape.normals, -shape.offsets]), np.zeros(2))
    assert polytope == pytest.approx(ConvexHull(corners.intersections * [2, 1]).volume, rel=2e-3)
    states = np.random.default_rng(0).uniform([-2, -1], [2, 1], (200_000, 2))
    assert union == pytest.approx(8 * (stored.value(states) >= 0).mean(), rel=0.01)
    assert max(mesh, polytope) < union < mesh + polytope


def test_the_bounding_box_holds_the_set(stored):
    states = np.random.default_rng(0).uniform([-2, -1], [2, 1], (20_000, 2))
    inside, box = states[stored.value(states) >= 0], bounding_box(stored)
    assert (inside >= box[:, 0]).all() and (inside <= box[:, 1]).all()
    assert box[1] == pytest.approx([-0.8, 0.8])


def test_the_central_state_is_deep_inside_wherever_the_set_lies(stored, tmp_path):
    assert central_state(stored).tolist() == [0, 0]
    moved = Certificate.load(with_problem(tmp_path / "a.npz", "x: [-2, 2]", "x: [-0.5, 9.5]"))
    assert central_state(moved).tolist() == [4.5, 0]


def test_edge_states_are_just_inside(stored):
    values = stored.value(boundary_states(stored, 50, seed=0))
    assert ((values >= 0) & (values < 1e-4)).all()


def test_an_outline_follows_the_edge_and_closes(stored):
    segments = outline(stored.value, stored.problem.domain, (0, 1), np.zeros(2))
    ends = segments.reshape(-1, 2)
    assert abs(stored.value(ends)).max() < 0.01
    assert (np.unique(ends.round(9) + 0, axis=0, return_counts=True)[1] % 2 == 0).all()
