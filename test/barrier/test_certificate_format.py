"""Format 1 stays readable. Never write format1.npz again: it stands for the files users have."""

import numpy as np
import pytest
from forgery import STORED, stored_arrays

from uis_cbf_ros import Certificate, SafetyFilter, verify
from uis_cbf_ros.barrier.mesh import Mesh
from uis_cbf_ros.barrier.polytope import Polytope


def test_the_stored_certificate_opens_and_is_proven():
    certificate = Certificate.load(STORED)
    assert [type(member.shape) for member in certificate.members] == [Mesh, Polytope]
    assert str(verify(certificate)) == "proven"


def test_the_stored_certificate_keeps_its_meaning():
    certificate = Certificate.load(STORED)
    in_mesh_only, in_polytope_only, in_neither = [1.4, 0], [0, 0.75], [1.4, 0.75]
    values = certificate.value([[0, 0], in_mesh_only, in_polytope_only, in_neither])
    assert values == pytest.approx([0.582, 0.057, 0.05, -0.392849], abs=1e-6)
    # u = 3 * 0.9 * (-v - 0.5 v), of which the second term comes from the table.
    assert SafetyFilter(certificate).step([0, 0.1], None).u == pytest.approx([-0.405])


def test_saving_again_gives_the_same_arrays_which_plain_numpy_reads(tmp_path):
    Certificate.load(STORED).save(tmp_path / "again.npz")
    with np.load(tmp_path / "again.npz", allow_pickle=False) as again:
        assert set(again) == set(stored_arrays())
        for name, array in stored_arrays().items():
            np.testing.assert_array_equal(again[name], array, strict=True)


def test_paths_may_start_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    Certificate.load(STORED).save("~/my robot.npz")
    assert [file.name for file in tmp_path.iterdir()] == ["my robot.npz"]
    assert Certificate.load("~/my robot.npz").problem.name == "format1"
