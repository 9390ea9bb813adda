"""Certificates that many tests share. Each is synthesized once, for real, or stored."""

import fcntl
import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from uis_cbf_ros import Certificate, Problem, SafetyFilter, synthesize

KERNEL_USERS = "format3_settling.npz", "format1.npz"

os.environ["UIS_CBF_NO_PROGRESS"] = "1"  # a busy machine must not add lines to standard error
# A shell's background job ignores Ctrl-C, and so would every process that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_sessionstart(session):
    """Compile the kernels of both kinds, side by side, or each of pytest's workers would."""
    if getattr(session.config.option, "numprocesses", None):
        script = "import sys, uis_cbf_ros as u; u.SafetyFilter(u.Certificate.load(sys.argv[1]))"
        files = (Path(__file__).parent / "released" / name for name in KERNEL_USERS)
        for process in [subprocess.Popen([sys.executable, "-c", script, file]) for file in files]:
            process.wait()


def _made_once(factory, name, make):
    """The first of pytest's workers to need a file makes it, and the others wait for that."""
    root = factory.getbasetemp()
    folder = (root.parent if "PYTEST_XDIST_WORKER" in os.environ else root) / f"shared_{name}"
    with open(f"{folder}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (path := folder / f"{name}.npz").exists():
            folder.mkdir(exist_ok=True)
            (certificate := make(folder)).save(path)
            SafetyFilter(certificate)  # fills the kernels' cache, so that no node has to
    return path


def _certificate_file(factory, name):
    return _made_once(factory, name, lambda folder: synthesize(Problem.load(name)))


@pytest.fixture(scope="session")
def pendulum_file(tmp_path_factory):
    return _certificate_file(tmp_path_factory, "pendulum")


@pytest.fixture(scope="session")
def cartpole_file(tmp_path_factory):
    return _certificate_file(tmp_path_factory, "cartpole")


@pytest.fixture(scope="session")
def polytopes_file():
    """The cart-pole's certificate as release 0.1.0 wrote it: polytopes, with overrides."""
    return Path(__file__).parent / "released" / "cartpole_polytopes.npz"


@pytest.fixture(scope="session")
def base_file(tmp_path_factory):
    return _certificate_file(tmp_path_factory, "base")


@pytest.fixture(scope="session")
def scan_file(tmp_path_factory):
    """Next to it are the files of `uis-cbf new base --scan`."""
    from scan_robots import FIGURES

    from uis_cbf_ros.cli.arguments import parser
    from uis_cbf_ros.cli.new_robot import new_base

    def make(folder):
        words = f"new base --radius 0.22 {FIGURES} --scan -o".split()
        new_base(parser().parse_args([*words, str(folder)]))
        return synthesize(Problem.load(folder / "problem.yaml"), jobs=1)

    return _made_once(tmp_path_factory, "scan", make)


@pytest.fixture(scope="session")
def scan_base(scan_file):
    return Certificate.load(scan_file)


@pytest.fixture(scope="session")
def desk_arm_files(tmp_path_factory):
    """For each kind of command. Next to each are the files of `uis-cbf new arm --collisions`."""
    from uis_cbf_ros.cli.demo_arm import arm_certificate
    from uis_cbf_ros.simulation.mujoco_arm import new_arm_options

    return {
        kind: _made_once(tmp_path_factory, kind, partial(arm_certificate, new_arm_options(kind)))
        for kind in ("position", "velocity")
    }
