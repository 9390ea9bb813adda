"""New virtual environments, apart from the checkout and from any sourced ROS 2."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

PINS = Path(__file__).parents[2] / "requirements"
_INHERITED_PATHS = (
    "PYTHONPATH",
    "AMENT_PREFIX_PATH",
    "COLCON_PREFIX_PATH",
    "LD_LIBRARY_PATH",
    "_ROS_WHEELS_BOOTSTRAP_COMPLETE",
)


class Environment:
    def __init__(self, folder, version, pins):
        self.folder, self._pins = folder, PINS / pins
        self.bin = folder / "venv" / "bin"
        self.python = self.bin / "python"
        self.run(_find_python(version), "-m", "venv", folder / "venv")

    def install(self, *requirements):
        self.run(self.python, "-m", "pip", "install", "--constraint", self._pins, *requirements)

    def run(self, *command, status=0):
        """All that the command printed."""
        variables = {k: v for k, v in os.environ.items() if k not in _INHERITED_PATHS}
        done = subprocess.run(
            command,
            cwd=self.folder,
            env=variables,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        assert done.returncode == status, done.stdout
        return done.stdout


def _find_python(version):
    pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
    candidates = [*pyenv.glob(f"versions/{version}.*/bin/python"), shutil.which(f"python{version}")]
    for python in filter(None, candidates):
        # pyenv leaves a program of this name on PATH even for a version that is switched off.
        if subprocess.run([python, "-c", "import ensurepip"], capture_output=True).returncode == 0:
            return python
    pytest.skip(f"needs Python {version} with venv, on PATH or in pyenv")
