"""Each format stays readable. Never write its file again: it stands for the files users have."""

import json

import numpy as np
import pytest
from forgery import STORED, WITH_OVERRIDES, forge, stored_arrays

from uis_cbf_ros import Certificate, SafetyFilter, verify
from uis_cbf_ros.cli import main
from uis_cbf_ros.core.piecewise.mesh import Mesh
from uis_cbf_ros.core.piecewise.polytope import Polytope

each_format = pytest.mark.parametrize("stored", [STORED, WITH_OVERRIDES], ids=["1", "2"])


@each_format
def test_the_stored_certificate_opens_and_is_proven(stored):
    certificate = Certificate.load(stored)
    assert [type(member.shape) for member in certificate.members] == [Mesh, Polytope]
    assert str(verify(certificate)) == "proven"


def test_the_stored_certificate_keeps_its_meaning():
    certificate = Certificate.load(STORED)
    in_mesh_only, in_polytope_only, in_neither = [1.4, 0], [0, 0.75], [1.4, 0.75]
    values = certificate.value([[0, 0], in_mesh_only, in_polytope_only, in_neither])
    assert values == pytest.approx([0.582, 0.057, 0.05, -0.392849], abs=1e-6)
    # u = 3 * 0.9 * (-v - 0.5 v), of which the second term comes from the table.
    assert SafetyFilter(certificate, idle="backup").step([0, 0.1], None).u == pytest.approx(
        [-0.405]
    )


def test_the_stored_overrides_keep_their_meaning():
    # The demand is 0 here, and u = 3 * 0.9 * clip(0, -5 v - 1, -5 v + 1) saturates.
    safety = SafetyFilter(Certificate.load(WITH_OVERRIDES), idle="backup")
    assert safety.step([0, 0.75], None).u == pytest.approx([-2.7])
    assert safety.step([0, -0.75], None).u == pytest.approx([2.7])


def test_overrides_cannot_be_dropped_by_calling_the_file_format_1(tmp_path):
    path = forge(tmp_path / "relabelled.npz", stored_arrays(WITH_OVERRIDES), format=1)
    assert str(verify(Certificate.load(path))).startswith("refuted")


@each_format
def test_info_tells_the_format_of_the_file(stored, capsys):
    assert main(["info", "--json", str(stored)]) == 0
    assert json.loads(capsys.readouterr().out)["format"] == stored_arrays(stored)["format"]


@each_format
def test_saving_again_gives_the_same_arrays_which_plain_numpy_reads(stored, tmp_path):
    Certificate.load(stored).save(tmp_path / "again.npz")
    with np.load(tmp_path / "again.npz", allow_pickle=False) as again:
        assert set(again) == set(stored_arrays(stored))
        for name, array in stored_arrays(stored).items():
            np.testing.assert_array_equal(again[name], array, strict=True)


def test_paths_may_start_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    Certificate.load(STORED).save("~/my robot.npz")
    assert [file.name for file in tmp_path.iterdir()] == ["my robot.npz"]
    assert Certificate.load("~/my robot.npz").problem.name == "format1"
