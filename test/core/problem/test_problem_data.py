"""A problem built without text is checked by core, and is saved as YAML with the same meaning."""

import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

from uis_cbf_ros import Certificate, InputError, Problem, synthesize, verify
from uis_cbf_ros.core.arrays import sample
from uis_cbf_ros.core.problem import problem as data
from uis_cbf_ros.core.problem.footprint import Footprint
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.graph import Function, Graph
from uis_cbf_ros.core.problem.inputs import InputSet
from uis_cbf_ros.core.problem.regions import Region
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.reading.examples import example_names
from uis_cbf_ros.reading.writer import with_text

BOX = Footprint(((0.2, 0.1), (0.2, -0.1), (-0.2, -0.1), (-0.2, 0.1)))


def slider():
    """x' = u, which must keep x <= 0.5 and x >= 0."""
    graph = Graph()
    x, u = graph.variable(0), graph.variable(1)
    margins = graph.apply("sub", x, graph.constant(0.5)), graph.apply("neg", x)
    return data.Problem(
        state_names=("x",),
        domain=np.array([[-1, 1]]),
        input_names=("u",),
        input_set=InputSet([[-1, 1]]),
        dynamics=Function(graph, [u], 2),
        forbidden=tuple(Region(Function(graph, [margin], 1), "an end") for margin in margins),
        timing=Timing(np.float64(0.02)),
    )


def assert_same_meaning(first, second):
    x = sample(first.domain)
    points = sample(np.vstack([first.domain, first.input_set.bounds, first.disturbances]))
    assert np.array_equal(first.dynamics(points), second.dynamics(points))
    regions = (each.forbidden + each.initial for each in (first, second))
    for a, b in zip(*regions, strict=True):
        assert np.array_equal(a.margins(x), b.margins(x))
    for name in "domain", "disturbances", "periodic", "sensor_error":
        assert np.array_equal(getattr(first, name), getattr(second, name))
    for name in "bounds", "rows", "limits":
        assert np.array_equal(getattr(first.input_set, name), getattr(second.input_set, name))
    for name in "name", "timing", "synthesis", "equilibrium", "map", "scan", "leave_domain":
        assert getattr(first, name) == getattr(second, name)


@pytest.mark.parametrize("name", example_names())
def test_an_example_reads_back_from_its_data(name):
    problem = Problem.load(name)
    again = with_text(pickle.loads(pickle.dumps(problem.changed())))
    assert again.text != problem.text
    assert_same_meaning(problem, again)


def test_awkward_names_numbers_and_nesting_read_back():
    nested = "".join(f" d{k + 1}: -sin(d{k})*d{k}/(1e-300 + 2**no)\n" for k in range(200))
    problem = Problem.parse(
        "name: 'a: [b'\nstates: {no: [-1e-7, 1/3], term1: [0, 1]}\ninputs: {θ: [0, 1], y: [0, 1]}\n"
        f"definitions:\n d0: term1\n{nested}"
        "dynamics:\n no: (-2)**2 - (no - -1)**-2 - (θ - y)\n term1: clip(d200, -1, atan2(no, 2))\n"
        "input_constraints: [θ/3 - y <= 0.1]\nunsafe: [[no >= 0.3], [no <= 0, term1 <= 0.1]]\n"
    )
    assert_same_meaning(problem, with_text(problem.changed()))


def test_a_problem_without_text_is_synthesized_saved_and_verified(tmp_path):
    found = synthesize(slider(), jobs=1)
    Certificate([m.in_frame(Frame(slider())) for m in found.members]).save(tmp_path / "set.npz")
    loaded = Certificate.load(tmp_path / "set.npz")
    assert isinstance(found, Certificate) and verify(loaded)
    assert loaded.problem.timing.period == 0.02
    assert (loaded.value([[-0.01], [0.25], [0.51]]) >= 0).tolist() == [False, True, False]


def test_data_that_no_file_can_state_is_refused():
    laser = Problem.load("scan_base")
    site = replace(Problem.load("base").map, position=laser.scan.pose[:2])
    two_bodies = laser.changed(map=site, scan=replace(laser.scan, footprint=BOX, radius=BOX.radius))
    with pytest.raises(InputError, match="cannot state this `scan`"):
        with_text(two_bodies)


def test_core_derives_what_follows_from_the_data():
    problem, laser = slider(), Problem.load("scan_base")
    graph = problem.dynamics.graph
    curved = Function(graph, [graph.apply("sin", graph.variable(1))], 2)
    assert problem.is_affine and not problem.changed(dynamics=curved).is_affine
    fence = Region(Function(graph, [graph.variable(laser.scan.pose[0])], len(laser.domain)), "")
    assert not laser.scan.is_anchored and laser.changed(forbidden=(fence,)).scan.is_anchored
    with pytest.raises(FrozenInstanceError):
        problem.leave_domain = True


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("pendulum", lambda p: {"domain": p.domain[:, ::-1]}, "low below high"),
        ("pendulum", lambda p: {"domain": p.domain * np.inf}, "finite"),
        ("pendulum", lambda p: {"input_names": ()}, "each name"),
        ("pendulum", lambda p: {"dynamics": p.dynamics.rows([0])}, "the dynamics must map"),
        ("pendulum", lambda p: {"forbidden": (Region(p.dynamics, "it"),)}, "of the states"),
        ("pendulum", lambda p: {"sensor_error": [0.1]}, "each state"),
        ("pendulum", lambda p: {"sensor_error": [0.1, np.nan]}, "sensor"),
        ("pendulum", lambda p: {"timing": Timing(0.01, -0.01)}, "delay"),
        ("pendulum", lambda p: {"periodic": [False, True]}, "must repeat"),
        ("base", lambda p: {"map": replace(p.map, radius=0)}, "radius"),
        ("base", lambda p: {"map": replace(p.map, grids=())}, "grids"),
        ("base", lambda p: {"map": replace(p.map, position=(0, 0))}, "distinct"),
        ("base", lambda p: {"map": replace(p.map, footprint=BOX, radius=1)}, "heading"),
        ("scan_base", lambda p: {"scan": replace(p.scan, footprint=BOX, radius=0.1)}, "footprint"),
        ("scan_base", lambda p: {"scan": replace(p.scan, range_error=-1)}, "figures"),
        ("scan_base", lambda p: {"scan": replace(p.scan, pose=(1, 0, 2))}, "move alike"),
        ("scan_base", lambda p: {"leave_domain": True}, "leave_domain"),
    ],
)
def test_core_refuses_data_that_breaks_an_assumption(name, change, cause):
    problem = Problem.load(name)
    with pytest.raises(InputError, match=cause):
        problem.changed(**change(problem))
