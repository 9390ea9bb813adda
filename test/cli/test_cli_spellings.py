"""A problem gives the same certificate, however its file was saved or typed."""

import numpy as np
import pytest

from uis_cbf_ros.cli import main

CLEAN = """\
name: café
states:
  x: [-pi, pi]
inputs:
  u: [-1, 1]
parameters:
  drag: 0.0001
dynamics:
  x: 0.5*x - drag*x**3 + u
constraints:
  - -1 <= x
  - x <= 1.5
timing: {period: 0.02}
"""
TYPED = """\
Name: café
STATES:
  θ: [−π, π]
Inputs:
  on: ["-1", 10E-1]
parameters:
  lambda: 1e-4
dynamics:
  θ: 0.5*θ − lambda*θ^3 + on
constraints:
  - −1 ≤ θ ≤ 1.5
timing: {Period: '0.02'}
"""


def synthesized(folder, content):
    """Every array of the certificate but those that hold the file's text or the time taken."""
    problem, certificate = folder / "my plant.yaml", folder / "my plant.npz"
    problem.write_bytes(content)
    assert main(["synthesize", str(problem), "-o", str(certificate), "--jobs", "1"]) == 0
    assert main(["verify", str(certificate)]) == 0
    with np.load(certificate) as arrays:
        return {
            key: arrays[key].tolist() for key in set(arrays) - {"problem", "record", "checksum"}
        }


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return synthesized(tmp_path_factory.mktemp("clean"), CLEAN.encode())


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(CLEAN.replace("\n", "  \r\n").encode("cp1252"), id="Windows-1252"),
        pytest.param(CLEAN.replace("\n", "\r\n").encode("utf-16"), id="UTF-16"),
        pytest.param(TYPED.encode("utf-8-sig"), id="typed, with a byte-order mark"),
    ],
)
def test_the_certificate_is_the_same(tmp_path, clean, content):
    assert synthesized(tmp_path, content) == clean
