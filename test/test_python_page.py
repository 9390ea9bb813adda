"""The Python interface is as docs/python.md says, and a user's type checker can see it."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import uis_cbf_ros
from uis_cbf_ros import Result, SafetyFilter, Status
from uis_cbf_ros.gymnasium import SafetyWrapper

PAGE = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
FIRST, *OTHERS = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def test_it_names_every_export_member_and_argument():
    names = {*uis_cbf_ros.__all__, *Result._fields, *Status}
    names |= {name for name in vars(SafetyFilter) if not name.startswith("_")}
    for function in SafetyFilter, SafetyFilter.step, SafetyWrapper, uis_cbf_ros.synthesize:
        names |= inspect.signature(function).parameters.keys() - {"self", "options"}
    code = " ".join(re.findall(r"`([^`\n]+)`", PAGE))
    assert names - set(re.findall(r"\w+", code)) == set()
    assert all(getattr(uis_cbf_ros, name).__name__ == name for name in uis_cbf_ros.__all__)


@pytest.mark.parametrize(
    "example",
    [FIRST, *(pytest.param(each, marks=pytest.mark.slow) for each in OTHERS)],
    ids=range(1 + len(OTHERS)),
)
def test_an_example_runs(example, tmp_path):
    assert "assert " in example
    subprocess.run([sys.executable, "-c", example], cwd=tmp_path, check=True)


@pytest.mark.slow
def test_a_users_mypy_sees_real_types(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "user.py").write_text(
        "import uis_cbf_ros as uis\n"
        "safety = uis.SafetyFilter(uis.Certificate.load('a.npz'))\n"
        "reveal_type(safety.step([0], None).status)\n"
        "uis.SafetyFiltre\n"
    )
    # On PYTHONPATH it counts as installed, so mypy skips it unless it has py.typed.
    environment = os.environ | {"PYTHONPATH": str(Path(uis_cbf_ros.__file__).parents[1])}
    command = [sys.executable, "-m", "mypy", "--strict", "user.py"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert 'Revealed type is "uis_cbf_ros.core.result.Status"' in done.stdout
    assert 'no attribute "SafetyFiltre"' in done.stdout and "Found 1 error" in done.stdout
