from pathlib import Path

import pytest

from uis_cbf_ros import Certificate


@pytest.fixture(scope="session")
def scan_base():
    return Certificate.load(Path(__file__).parents[2] / "released" / "scan.npz")
