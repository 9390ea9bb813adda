"""Fixtures for the Gazebo tests. They skip without Gazebo; `make test-gazebo` provides one."""

import os
import shutil
import subprocess
import uuid

import pytest
from gazebo_probes import MARK, Descendants, Screen

from uis_cbf_ros.model.errors import InputError
from uis_cbf_ros.simulation.gazebo_classic import find_classic


@pytest.fixture(scope="session")
def classic():
    try:
        found = find_classic()
    except InputError as error:
        pytest.skip(str(error))
    found.build_plugin()
    return found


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
