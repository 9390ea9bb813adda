"""A node that lacks packages names them all, with one command. test/install runs that command."""

import shlex
from importlib import metadata

import pytest

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.nodes.common.dependencies import not_installed, require_packages

STATED = ["numpy>=1.26.4", "osqp>=1.1.0,<2", "highspy>=1.8.0", 'rosbags>=0.10; extra == "bags"']


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Leaves the metadata of just these packages to be found."""

    def write(**versions):
        for name, version in {"uis_cbf_ros": "0", **versions}.items():
            needs = [f"Requires-Dist: {line}" for line in STATED if name == "uis_cbf_ros"]
            (folder := tmp_path / f"{name}-{version}.dist-info").mkdir()
            lines = [f"Name: {name}", f"Version: {version}", *needs]
            (folder / "METADATA").write_text("\n".join(lines))

    def find(name):
        for distribution in metadata.distributions(name=name, path=[str(tmp_path)]):
            return distribution
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "distribution", find)
    return write


def packages_in(error):
    words = shlex.split(str(error).rpartition(": ")[2])
    return {word for word in words[4:] if not word.startswith("--")}


@pytest.mark.parametrize(("numpy", "kept"), [("1.26.4", {"numpy<2"}), ("2.3.5", set())])
def test_one_command_mends_all_and_keeps_the_numpy_of_ros(install, numpy, kept):
    install(numpy=numpy, osqp="1.0.4")
    with pytest.raises(InputError, match="osqp, highspy") as refusal:
        require_packages()
    assert packages_in(refusal.value) == {"osqp<2,>=1.1.0", "highspy>=1.8.0", *kept}


def test_a_robot_that_only_filters_starts_without_the_solver_of_synthesis(install):
    install(numpy="2.3.5", osqp="1.1.3")
    require_packages()
    assert packages_in(not_installed(ModuleNotFoundError(name="highspy"))) == {"highspy>=1.8.0"}


def test_an_extra_is_installed_by_its_packages_as_colcon_knows_no_extras(install):
    install(numpy="2.3.5", osqp="1.1.3", highspy="1.8.0")
    error = not_installed(ModuleNotFoundError(name="rosbags.highlevel"))
    assert "[bags]" in str(error)
    assert packages_in(error) == {"rosbags>=0.10"}
