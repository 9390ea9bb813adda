"""Certificates that many tests share. Each is synthesized once, for real."""

import pytest

from uis_cbf_ros import Problem, synthesize


def _certificate_file(factory, name):
    path = factory.mktemp("certificates") / f"{name}.npz"
    synthesize(Problem.load(name)).save(path)
    return path


@pytest.fixture(scope="session")
def pendulum_file(tmp_path_factory):
    return _certificate_file(tmp_path_factory, "pendulum")


@pytest.fixture(scope="session")
def cartpole_file(tmp_path_factory):
    return _certificate_file(tmp_path_factory, "cartpole")


@pytest.fixture(scope="session")
def base_file(tmp_path_factory):
    return _certificate_file(tmp_path_factory, "base")
