"""The hulls hold each solid, its inside too. trimesh samples the points."""

import numpy as np
import pytest
import trimesh
from scipy.optimize import nnls

from uis_cbf_ros.robots import cover
from uis_cbf_ros.robots.cover import cover_cylinder, cover_mesh


def distances(hulls, points):
    """From the nearest hull, less its radius: least squares over mixtures of its vertices."""

    def to_hull(hull, point):
        vertices = hull[:, :3] - point
        weights = nnls(np.vstack([vertices.T, np.ones(len(hull))]), [0, 0, 0, 1], maxiter=10**4)[0]
        return np.linalg.norm(weights @ vertices / weights.sum()) - hull[0, 3]

    return np.array([min(to_hull(hull, point) for hull in hulls) for point in points])


def lumpy_ball(random):
    """Far from convex, but each point between the centre and the surface is inside."""
    mesh = trimesh.creation.icosphere(3, 0.1)
    waves = np.sin(mesh.vertices @ random.normal(size=(3, 3)) * 40).mean(1)
    return trimesh.Trimesh(mesh.vertices * (1 + 0.7 * waves[:, None]), mesh.faces, process=False)


@pytest.mark.parametrize("most", [1, 8, 24])
def test_the_inside_is_covered_too_however_the_triangles_face(most):
    random = np.random.default_rng(most)
    triangles = (mesh := lumpy_ball(random)).triangles.copy()
    triangles[::3] = triangles[::3, ::-1]
    found, surface = (
        cover_mesh(triangles, most),
        trimesh.sample.sample_surface(mesh, 150, seed=0)[0],
    )
    points = np.vstack([mesh.vertices[::4], surface, surface * random.random((150, 1))])
    assert len(found.hulls) == most
    assert distances(found.hulls, points).max() < 1e-9


def test_a_fine_mesh_is_snapped_to_a_grid_and_still_covered(monkeypatch):
    monkeypatch.setattr(cover, "FINEST", 1000)
    mesh = lumpy_ball(np.random.default_rng(0))
    assert distances(cover_mesh(mesh.triangles, 4).hulls, mesh.vertices[::2]).max() < 1e-9


def test_a_fork_keeps_its_gap():
    boxes = [
        [[0, 0, 0], [0.3, 0.03, 0.03]],
        [[0, 0.1, 0], [0.3, 0.13, 0.03]],
        [[0, 0, 0], [0.03, 0.13, 0.03]],
    ]
    triangles = np.vstack([trimesh.creation.box(bounds=box).triangles for box in boxes])
    between = [[x, 0.065, 0.015] for x in (0.1, 0.2, 0.29)]
    single, several = cover_mesh(triangles, 1), cover_mesh(triangles, 8)
    assert distances(single.hulls, between).max() < 0 and single.excess > 0.03
    assert distances(several.hulls, between).min() > 0.025 and several.excess < 0.015


@pytest.mark.parametrize(
    "triangles",
    [
        trimesh.creation.annulus(0.05, 0.1, 0.0, sections=64).triangles,
        np.array([[[0, 0, 0], [0.1, 0, 0], [0.2, 0, 0]]], float),
        np.zeros((2, 3, 3)),
    ],
    ids=["flat", "a line", "a point"],
)
def test_a_mesh_without_a_volume_is_covered(triangles):
    assert distances(cover_mesh(triangles, 8).hulls, triangles.reshape(-1, 3)[::7]).max() < 1e-9


def test_a_cylinder_is_inside_its_prism():
    angles = np.linspace(0, 1, 50)
    rim = np.column_stack([0.2 * np.cos(angles), 0.2 * np.sin(angles), np.full(50, 0.5)])
    assert distances(cover_cylinder(0.2, 1).hulls, rim).max() < 1e-9
