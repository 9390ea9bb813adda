from functools import cache

import pytest
from real_arms import certificate_of, judge_of


@pytest.fixture(scope="session")
def arm(tmp_path_factory):
    """The certificate and the judge of one of `real_arms.ARMS`, for a kind of command."""

    @cache
    def made(name, commands="velocity"):
        certificate = certificate_of(tmp_path_factory.mktemp("arm"), name, commands)
        return certificate, judge_of(name, certificate)

    return made
