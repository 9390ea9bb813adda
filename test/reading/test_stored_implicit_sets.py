"""Stored implicit sets keep opening, and damaged ones do no harm."""

from pathlib import Path

import numpy as np
import pytest
from forgery import mutant, use

from uis_cbf_ros import Certificate, SafetyFilter, verify

FOLDER = Path(__file__).parents[1] / "released"
SETTLING, BRAKING = FOLDER / "format3_settling.npz", FOLDER / "format3_braking.npz"


@pytest.mark.parametrize(
    ("path", "inside", "outside"),
    [
        (SETTLING, [0.5, 0, 0.05, 0], [0, 0, 0.9, 0.9]),
        (BRAKING, [1, 0, 0, 1, 0], [3.9, 0, 0, 1, 0]),
    ],
)
def test_a_stored_implicit_set_is_proven_and_filters(path, inside, outside):
    certificate = Certificate.load(path)
    assert verify(certificate) and certificate.value(inside) > 0 > certificate.value(outside)
    assert SafetyFilter(certificate).step(inside, np.zeros(certificate.frame.m)).status == "passed"


@pytest.mark.parametrize("original", [SETTLING, BRAKING])
def test_a_forged_implicit_set_is_refused_or_can_be_used(tmp_path, original):
    paths = (mutant(tmp_path / "mutant.npz", seed, original) for seed in range(60))
    assert 5 < sum(use(path, ["verify"]) for path in paths) < 55
