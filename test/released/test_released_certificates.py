"""Certificates that release 0.1.0 wrote, with states that it put inside and outside their sets.

Never write these files again: they stand for the ones that users keep.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from uis_cbf_ros import Certificate, SafetyFilter, verify

FOLDER = Path(__file__).parent
STATES = json.loads((FOLDER / "states.json").read_text())


@pytest.mark.parametrize("name", STATES)
def test_it_is_proven_and_keeps_its_set(name):
    certificate = Certificate.load(FOLDER / f"{name}.npz")
    assert verify(certificate)
    assert (certificate.value(STATES[name]["inside"]) >= 0).all()
    assert all(certificate.value(state) < 0 for state in STATES[name]["outside"])


@pytest.mark.parametrize("name", STATES)
def test_it_is_saved_whole(name, tmp_path):
    Certificate.load(FOLDER / f"{name}.npz").save(tmp_path / "again.npz")
    before, after = np.load(FOLDER / f"{name}.npz"), np.load(tmp_path / "again.npz")
    assert before["checksum"] == after["checksum"]


@pytest.mark.parametrize("name", ["map", "product", "boosts"])
def test_its_filter_passes_a_harmless_command(name):
    certificate = Certificate.load(FOLDER / f"{name}.npz")
    state = [-2, 0, 0, 0, 0] if name == "map" else certificate.problem.domain.mean(1)
    safety = SafetyFilter(certificate)
    result = safety.step(state, np.full(len(certificate.problem.input_names), 0.01))
    assert result.status == "passed" and safety.guaranteed
