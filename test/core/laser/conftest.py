from pathlib import Path

import pytest

from uis_cbf_ros import Certificate


@pytest.fixture(scope="session")
def stored_base():
    return Certificate.load(Path(__file__).parents[2] / "released" / "scan.npz")


@pytest.fixture(params=["scan_base", "stored_base"])
def any_base(request):
    """As `new base` writes it today, and as release 0.1.0 did, with the same figures."""
    return request.getfixturevalue(request.param)
