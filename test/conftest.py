"""Certificates that many tests share. Each is synthesized once, for real, or stored."""

import signal
from pathlib import Path

import pytest

from uis_cbf_ros import Certificate, Problem, SafetyFilter, synthesize

# A shell's background job ignores Ctrl-C, and so would every process that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)


def _certificate_file(factory, name):
    path = factory.mktemp("certificates") / f"{name}.npz"
    certificate = synthesize(Problem.load(name))
    certificate.save(path)
    SafetyFilter(certificate)  # fills the kernels' cache, so that no test waits for a node to do it
    return path


@pytest.fixture(scope="session")
def pendulum_file(tmp_path_factory):
    return _certificate_file(tmp_path_factory, "pendulum")


@pytest.fixture(scope="session")
def cartpole_file(tmp_path_factory):
    return _certificate_file(tmp_path_factory, "cartpole")


@pytest.fixture(scope="session")
def polytopes_file():
    """The cart-pole's certificate as release 0.1.0 wrote it: polytopes, with overrides."""
    return Path(__file__).parent / "barrier" / "cartpole_polytopes.npz"


@pytest.fixture(scope="session")
def base_file(tmp_path_factory):
    return _certificate_file(tmp_path_factory, "base")


@pytest.fixture(scope="session")
def scan_file(tmp_path_factory):
    """Next to it are the files of `uis-cbf new base --scan`."""
    from scan_robots import FIGURES

    from uis_cbf_ros.cli.arguments import parser
    from uis_cbf_ros.cli.new_robot import new_base

    folder = tmp_path_factory.mktemp("scan")
    new_base(
        parser().parse_args([*f"new base --radius 0.22 {FIGURES} --scan -o".split(), str(folder)])
    )
    certificate = synthesize(Problem.load(folder / "problem.yaml"), jobs=1)
    certificate.save(folder / "base.npz")
    SafetyFilter(certificate)
    return folder / "base.npz"


@pytest.fixture(scope="session")
def scan_base(scan_file):
    return Certificate.load(scan_file)
