"""colcon builds and tests the package on the Python, NumPy and SciPy of ROS 2 Jazzy and Lyrical."""

import shlex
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
FROM_ROSDEP = ["numpy", "scipy", "pyyaml", "matplotlib", "pytest"]
FROM_PIP = ["osqp", "highspy", "numba", "threadpoolctl"]
JAZZY, LYRICAL = ("3.12", "oldest.txt"), ("3.14", "pinned.txt")


def after_rosdep(source, python, pins):
    made = Environment(source.parents[1], python, pins)
    made.install(*COLCON, *FROM_ROSDEP)
    return made


def colcon(environment, *words):
    return environment.run(environment.python, "-m", "colcon", *words)


def run_sourced(environment, *command, status=0):
    script = 'source install/setup.bash && "$@"'
    return environment.run("bash", "-c", script, "-", *command, status=status)


@pytest.mark.parametrize("release", [JAZZY, LYRICAL], ids=["jazzy", "lyrical"])
def test_a_build_runs_without_its_source_after_the_command_that_a_node_prints(source, release):
    environment = after_rosdep(source, *release)
    colcon(environment, "build", "--paths", source)
    shutil.rmtree(source)
    prefix = environment.folder / "install" / "uis_cbf_ros"
    programs = prefix / "lib" / "uis_cbf_ros"
    assert str(prefix) in run_sourced(environment, "printenv", "AMENT_PREFIX_PATH")
    assert (prefix / "share/ament_index/resource_index/packages/uis_cbf_ros").exists()
    assert {"safety_filter", "synthesis"} <= {path.name for path in programs.iterdir()}
    for name in ("synthesis", "safety_filter", "demo"):
        assert (prefix / "share/uis_cbf_ros/launch" / f"{name}.launch.py").exists()

    numpy = [environment.python, "-c", "import numpy; print(numpy.__version__)"]
    built_for = environment.run(*numpy)
    complaint = run_sourced(environment, programs / "safety_filter", status=2)
    environment.run(*shlex.split(complaint.partition("Run: ")[2]))
    assert environment.run(*numpy) == built_for
    assert "rclpy" in run_sourced(environment, programs / "safety_filter", status=2)
    run_sourced(environment, "uis-cbf", "synthesize", "pendulum", "-o", "pendulum.npz")
    run_sourced(environment, "uis-cbf", "verify", "pendulum.npz")
    run_sourced(environment, "uis-cbf", "simulate", "pendulum.npz")


def test_a_linked_build_finds_its_examples_and_runs_its_tests(source):
    environment = after_rosdep(source, *JAZZY)
    environment.install(*FROM_PIP)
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
