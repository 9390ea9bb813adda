"""Which Gazebo is chosen, by what is installed."""

import pytest

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.simulation.gazebo.installations import find_gazebo
from uis_cbf_ros.simulation.gazebo.world import prepare


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("UIS_CBF_GAZEBO_PREFIX", str(tmp_path))
    monkeypatch.delenv("UIS_CBF_GAZEBO", raising=False)

    def put(files):
        for name, output in files.items():
            (tmp_path / name).write_text(f"#!/bin/sh\necho {output}\n")
            (tmp_path / name).chmod(0o755)

    return put


@pytest.mark.parametrize(
    "files, wanted, chosen",
    [
        ({".complete": "", "gzserver": ""}, "", "harmonic"),
        ({"gz": "9.1.0 8.10.0", "gzserver": ""}, "", "harmonic"),
        ({"gz": "Invalid arguments", "gzserver": ""}, "", "classic"),
        ({"gz": "9.8.0", "gzserver": ""}, "", "classic"),
        ({".complete": "", "gzserver": ""}, "classic", "classic"),
    ],
)
def test_harmonic_comes_first(install, monkeypatch, files, wanted, chosen):
    install(files)
    monkeypatch.setenv("UIS_CBF_GAZEBO", wanted)
    assert find_gazebo().release == chosen


@pytest.mark.parametrize(
    "files, wanted, said",
    [
        ({"gzserver": ""}, "harmonic", "install-harmonic.sh"),
        ({".complete": ""}, "classic", "Classic was not found"),
        ({".complete": ""}, "ionic", "harmonic or classic"),
    ],
)
def test_a_named_release_is_never_swapped_for_another(install, monkeypatch, files, wanted, said):
    install(files)
    monkeypatch.setenv("UIS_CBF_GAZEBO", wanted)
    with pytest.raises(InputError, match=said):
        find_gazebo()


def test_the_base_needs_harmonic(install):
    install({"gzserver": ""})
    with pytest.raises(InputError, match=r"Classic has no base.*install-harmonic\.sh"):
        prepare("base")
