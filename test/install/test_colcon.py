"""colcon builds and tests the package on the Python, NumPy and SciPy of ROS 2 Jazzy."""

import shutil

import pytest
from environments import Environment

COLCON = [
    "colcon-core",
    "colcon-ros",
    "colcon-metadata",
    "colcon-bash",
    "colcon-test-result",
    "setuptools<80",
]
NEEDS = ["numpy", "scipy", "osqp", "highspy", "numba", "pyyaml", "matplotlib", "threadpoolctl"]


@pytest.fixture
def environment(source):
    made = Environment(source.parents[1], "3.12", "oldest.txt")
    made.install(*COLCON, *NEEDS, "pytest")
    return made


def colcon(environment, *words):
    return environment.run(environment.python, "-m", "colcon", *words)


def run_sourced(environment, *command):
    return environment.run("bash", "-c", 'source install/setup.bash && "$@"', "-", *command)


def test_a_build_has_all_that_ros_looks_for_and_runs_without_its_source(environment, source):
    colcon(environment, "build", "--paths", source)
    shutil.rmtree(source)
    prefix = environment.folder / "install" / "uis_cbf_ros"
    programs = prefix / "lib" / "uis_cbf_ros"
    assert str(prefix) in run_sourced(environment, "printenv", "AMENT_PREFIX_PATH")
    assert (prefix / "share/ament_index/resource_index/packages/uis_cbf_ros").exists()
    assert {"safety_filter", "synthesis"} <= {path.name for path in programs.iterdir()}
    for name in ("synthesis", "safety_filter", "demo"):
        assert (prefix / "share/uis_cbf_ros/launch" / f"{name}.launch.py").exists()
    run_sourced(environment, "uis-cbf", "synthesize", "pendulum", "-o", "pendulum.npz")
    run_sourced(environment, "uis-cbf", "verify", "pendulum.npz")
    run_sourced(environment, "uis-cbf", "simulate", "pendulum.npz")


def test_a_linked_build_finds_its_examples_and_runs_its_tests(environment, source):
    colcon(environment, "build", "--symlink-install", "--paths", source)
    load = "from uis_cbf_ros import Problem; print(Problem.load('cartpole').name)"
    assert run_sourced(environment, environment.python, "-c", load) == "cartpole\n"
    assert "synthesize" in run_sourced(environment, "uis-cbf", "--help")
    colcon(
        environment, "test", "--paths", source, "--pytest-args", "test/core/problem/test_graph.py"
    )
    summary = colcon(environment, "test-result")
    assert "0 errors, 0 failures" in summary
    assert "Summary: 0 tests" not in summary
