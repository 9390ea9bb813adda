"""Fixtures for the Gazebo tests. They skip without Gazebo; `make test-gazebo` provides one.

With UIS_CBF_GAZEBO=classic, they run in Gazebo Classic.
"""

import contextlib
import importlib.util
import os
import shutil
import subprocess
import uuid

import pytest
from gazebo_probes import MARK, Descendants, Screen
from gazebo_session import Session

from uis_cbf_ros import Problem, synthesize
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.nodes.demo.base import write_problem
from uis_cbf_ros.nodes.demo.processes import private_domain
from uis_cbf_ros.simulation.gazebo.installations import find_gazebo


@pytest.fixture(scope="session")
def gazebo():
    try:
        found = find_gazebo()
    except InputError as error:
        pytest.skip(str(error))
    found.build()
    return found


@pytest.fixture(scope="session")
def harmonic(gazebo):
    if gazebo.release != "harmonic":
        pytest.skip("the base needs Gazebo Harmonic")


@pytest.fixture(params=["pendulum", "cartpole"])
def system(request):
    return request.param


@pytest.fixture
def descendants(monkeypatch):
    """Finds the processes that the test starts from now on, even after their parent has died."""
    monkeypatch.setenv(MARK, uuid.uuid4().hex)
    return Descendants(os.environ[MARK])


@pytest.fixture
def screen(tmp_path, monkeypatch):
    if shutil.which("Xvfb") is None:
        pytest.skip("the window needs Xvfb")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1280x800x24"]
    with subprocess.Popen([*command, "-fbdir", tmp_path], stdout=subprocess.PIPE) as server:
        monkeypatch.setenv("DISPLAY", f":{int(server.stdout.readline())}")
        yield Screen(tmp_path / "Xvfb_screen0")
        server.terminate()


@pytest.fixture
def certificate_file(system, request):
    return request.getfixturevalue(f"{system}_file")


@pytest.fixture
def new_base_file(tmp_path):
    """Makes the certificate of the demo's base, with the options of `write_problem`."""

    def make(**options):
        problem = Problem.load(write_problem(tmp_path, **options))
        synthesize(problem, jobs=1).save(file := tmp_path / "new_base.npz")
        return file

    return make


@pytest.fixture
def session(descendants, tmp_path):
    """Starts programs in a ROS 2 domain of the test's own, and ends them with the test."""
    if importlib.util.find_spec("rclpy") is None:
        pytest.skip("needs rclpy: source ROS 2 or install the `ros` extra")
    with private_domain() as variables, contextlib.ExitStack() as stack:
        own_files = {"ROS_LOG_DIR": str(tmp_path), "TMPDIR": str(tmp_path)}
        yield Session(variables | own_files | {"ROS_PYTHON_CHECK_FIELDS": "1"}, tmp_path, stack)
