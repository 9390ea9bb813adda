import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import uis_cbf_ros
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.settings import Settings, Timing
from uis_cbf_ros.reading.examples import data_directory, example_names
from uis_cbf_ros.reading.problem import Problem

LINE = "states: {x: [-4, 4]}\ndynamics: {x: -x}\n"


def run_python(code, folder):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def test_the_examples_of_the_paper_are_bundled():
    assert {"pendulum", "quadratic", "cartpole"} <= set(example_names())


@pytest.mark.parametrize("name", example_names())
def test_an_example_survives_its_text_and_pickling(name):
    problem = Problem.load(name)
    point = problem.domain @ [0.3, 0.7], problem.input_set.center, problem.disturbances[:, 0]
    for copy in (
        Problem.parse(problem.text, maps=problem.grids),
        pickle.loads(pickle.dumps(problem)),
    ):
        assert copy.name == name
        assert copy.rate(*point).tolist() == problem.rate(*point).tolist()


def test_the_cartpole_obeys_its_equations_of_motion():
    theta, omega, force = 0.4, -0.7, 3.0
    _, cart, _, pole = Problem.load("cartpole").rate([0, 0, theta, omega], [force])
    sin, cos = np.sin(theta), np.cos(theta)
    assert 1.1 * cart + 0.1 * (pole * cos - omega**2 * sin) == pytest.approx(force)
    assert pole + cart * cos == pytest.approx(9.81 * sin)


def test_rate_broadcasts_states_inputs_and_disturbances():
    u = np.array([1.0, 2.0, 3.0]).reshape(3, 1, 1)
    rates = Problem.load("windy_pendulum").rate(np.zeros((5, 2)), u, [0.5, 2])
    assert rates.tolist() == [[[0, acceleration]] * 5 for acceleration in (2.5, 4.5, 6.5)]


def test_rate_refuses_a_state_of_the_wrong_length():
    with pytest.raises(ValueError, match="last axes"):
        Problem.load("pendulum").rate([0], [0])


def test_absent_sections_have_their_defaults():
    problem = Problem.parse(LINE)
    assert (problem.name, problem.controller, problem.equilibrium) == ("problem", None, {})
    assert (problem.forbidden, problem.initial, problem.leave_domain) == ((), (), False)
    assert (problem.timing, problem.synthesis) == (Timing(0.01, 0, stated=False), Settings())
    assert problem.disturbances.shape == problem.input_set.bounds.shape == (0, 2)


def test_stated_sections_are_read():
    problem = Problem.parse(Problem.load("pendulum").text + "equilibrium: {torque: 1/2}")
    assert problem.controller(np.array([1, 2])) == [-9]
    assert problem.equilibrium == {"torque": 0.5}
    assert problem.timing == Timing(0.02, 0.01, stated=True)
    assert problem.timing.age == pytest.approx(0.03)
    assert problem.synthesis == Settings(alphas=(0.025, 0.05, 0.06), neurons=8)


def test_input_constraints_become_rows():
    inputs = "inputs: {a: [0, 5], b: [0, 5]}\ninput_constraints: [1 <= 2*a - b/2 <= 3 + b]"
    input_set = Problem.parse(LINE + inputs).input_set
    assert input_set.rows.tolist() == [[-2, 0.5], [2, -1.5]]
    assert input_set.limits.tolist() == [-1, 3]


def test_only_the_inside_of_a_forbidden_region_violates():
    problem = Problem.parse(LINE + "constraints: [-3 <= x <= 3]\nunsafe: [[x >= 0, x <= 1]]")
    x = np.array([[-3.5, -3, 0, 0.5, 2, 3, 3.5]]).T
    assert problem.violates(x).tolist() == [True, False, False, True, False, False, True]
    assert x[problem.forbidden[0].contains(x), 0].tolist() == [0, 0.5]


@pytest.mark.parametrize("may_leave", [False, True])
def test_leaving_the_domain_violates_unless_it_is_allowed(may_leave):
    problem = Problem.parse(LINE + f"unsafe: [[x >= 3]]\nleave_domain: {may_leave}")
    assert problem.in_domain([[-4], [-5], [5]]).tolist() == [True, False, False]
    assert problem.violates([[-4], [-5], [5]]).tolist() == [False, not may_leave, not may_leave]


def test_a_path_may_have_spaces_and_a_tilde(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "my plant.yaml").write_text(LINE)
    problem = Problem.load("~/my plant.yaml")
    assert problem.name == pickle.loads(pickle.dumps(problem)).name == "my plant"


def test_a_file_wins_over_an_example_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pendulum").write_text(LINE)
    (tmp_path / "cartpole").mkdir()
    assert Problem.load("pendulum").state_names == ("x",)
    assert len(Problem.load("cartpole").state_names) == 4


@pytest.mark.parametrize(
    ("given", "advice"),
    [("pendulm", "Did you mean 'pendulum'"), (".", "is a folder"), ("set.npz", "a certificate")],
)
def test_a_path_without_a_problem_gets_advice(given, advice, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("set.npz", pieces=np.zeros(1))
    with pytest.raises(InputError, match=advice):
        Problem.load(given)


@pytest.mark.parametrize("library", ["lib/python3.12/site-packages", "."])
def test_an_installed_copy_finds_the_data_under_its_own_prefix(library, tmp_path):
    package = tmp_path / library / "uis_cbf_ros"
    shutil.copytree(Path(uis_cbf_ros.__file__).parent, package)
    shared = shutil.copytree(data_directory("config"), tmp_path / "share/uis_cbf_ros/config")
    code = "from uis_cbf_ros.reading.examples import *; print(data_directory('config'))"
    assert shared.samefile(run_python(code, package.parent).strip())


def test_loading_a_problem_imports_no_heavy_library():
    code = "import sys; from uis_cbf_ros.reading.problem import Problem\n"
    code += "Problem.load('quadrotor'); print(*sys.modules)"
    modules = run_python(code, Path(uis_cbf_ros.__file__).parents[1]).split()
    assert not {"scipy", "torch", "highspy", "matplotlib"}.intersection(modules)
