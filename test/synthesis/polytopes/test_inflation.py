"""The steps of inflation follow true derivatives, and end in a larger proven set."""

import numpy as np
import pytest

from uis_cbf_ros import Problem
from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.proof.interval import Interval
from uis_cbf_ros.proof.piecewise.held_commands import HeldCommands
from uis_cbf_ros.proof.piecewise.prover import prove_member
from uis_cbf_ros.synthesis.deadline import Deadline, OutOfTimeError
from uis_cbf_ros.synthesis.laws.equilibria import find_equilibria
from uis_cbf_ros.synthesis.laws.regulator import Tuning, design
from uis_cbf_ros.synthesis.laws.saturation import NO_INPUTS, widest_range
from uis_cbf_ros.synthesis.polytopes.cuts import CollapseError, Cutter
from uis_cbf_ros.synthesis.polytopes.inflation.centred_polytope import CentredPolytope
from uis_cbf_ros.synthesis.polytopes.inflation.inward import InwardConditions
from uis_cbf_ros.synthesis.polytopes.inflation.late_flows import LateFlows
from uis_cbf_ros.synthesis.polytopes.inflation.skeleton import Counterexamples, skeleton_of
from uis_cbf_ros.synthesis.polytopes.inflation.task import Objective, inflate, linear_fit
from uis_cbf_ros.synthesis.workers import run_task

JERK = """
states: {p: [-1, 1], v: [-1, 1], a: [-1, 1]}
inputs: {jerk: [-4, 4]}
disturbances: {w: [-0.02, 0.02]}
dynamics: {p: v, v: sin(a) + w, a: jerk*(1 + 0.1*v)}
constraints: [p**2 + v**2 <= 1.2]
timing: {period: 0.02, delay: 0.01}
"""


def beginning(problem):
    frame = Frame(problem)
    rest = find_equilibria(frame, np.random.default_rng(0))[0]
    tuning = Tuning(rest, np.append(np.ones(frame.n), np.zeros(frame.m)), 0.7)
    return frame, widest_range(frame) if frame.m else NO_INPUTS, tuning


@pytest.fixture(scope="module", params=["cartpole", "quadrotor"])
def fitted(request):
    frame, limits, tuning = beginning(Problem.load(request.param))
    start = run_task(linear_fit, frame, limits, tuning, Deadline(600))
    return frame, start, LateFlows(frame, start.anchor)


def test_the_plain_commands_are_close_to_those_of_the_proof(fitted):
    frame, start, model = fitted
    x, selector = np.random.default_rng(0).uniform(-0.4, 0.4, (500, frame.n)), start.selector
    levels = model.levels(model.plant(x), selector, False)
    low, high = selector.widest.centre[:, None] + selector.widest.spread @ levels
    proof = HeldCommands(frame, selector.law()).bounds(Interval(x.T[:, None].copy()))[:, 0]
    assert selector.law().floors.size and (high - low).max() > 0.1
    assert abs(low - proof.lo).max() < 0.03 and abs(high - proof.hi).max() < 0.03


def test_the_conditions_change_as_their_derivatives_say(fitted):
    frame, start, model = fitted
    centred, random = CentredPolytope.of(start.polytope, start.anchor), np.random.default_rng(0)
    ones, size = np.ones(len(centred.rows)), centred.rows.size
    uneven = 1e-5 * random.normal(size=size + start.selector.size)  # breaks ties

    def conditions(step):
        moved = CentredPolytope(centred.rows + step[:size].reshape(-1, frame.n), start.anchor)
        selector = start.selector.moved(step[size:])
        skeleton = skeleton_of(moved, np.eye(frame.n), Counterexamples(*np.zeros((2, 0, frame.n))))
        return InwardConditions(model, moved, selector, skeleton, 5 * ones, 0.01 * ones)

    for part in slice(size), slice(size, None):
        step = 0 * uneven
        step[part] = 1e-8 * random.normal(size=len(step[part]))
        before, after = conditions(uneven), conditions(uneven + step)
        facets = before.worst > -0.1
        true = (after.worst - before.worst)[facets]
        worst = [np.flatnonzero(before.excess == value)[0] for value in before.worst[facets]]
        error = abs((before.slopes() @ step)[worst] - true)
        close = error <= 0.1 * abs(true) + 1e-13
        at_vertex = np.array(worst) < len(before._at_vertices()[0])
        assert np.mean(abs(true) > 1e-12) > 0.3
        assert close[at_vertex].all() and np.mean(abs(true[at_vertex]) > 1e-12) > 0.2
        assert close[~at_vertex].mean() > 0.5  # the place of a peak on an edge is only estimated


def test_an_open_polytope_is_refused():
    with pytest.raises(CollapseError):
        CentredPolytope(np.array([[1.0, 0.2], [1.0, -1.0], [2.0, 1.0]]), np.zeros(2))


def test_inflation_outgrows_cuts_within_a_curved_limit_and_under_a_disturbance():
    frame, limits, tuning = beginning(Problem.parse(JERK))
    cut = run_task(Cutter(frame, design(frame, limits, tuning)).prove, Deadline(600)).member
    objective = Objective(np.zeros(4), [])
    member = run_task(inflate, frame, limits, tuning, 1.0, objective, Deadline(600)).member
    x = np.random.default_rng(0).uniform(-1, 1, (20_000, 3))
    assert prove_member(member)
    assert (member.values(x) >= 0).sum() > 1.1 * (cut.values(x) >= 0).sum()


@pytest.mark.parametrize(
    "text",
    [
        "states: {x: [-1, 1]}\ninputs: {u: [-1, 2]}\ndynamics: {x: 2*x + u}",
        "states: {x: [-1, 1], y: [-1, 1]}\ndynamics: {x: y - x, y: -3*x - y}",
        "states: {x: [-1, 1], y: [-1, 1], z: [-1, 1]}\ndynamics: {x: -x, y: -y, z: -z}",
        "states: {h: [0, 2], q: [0, 2]}\ninputs: {u: [0, 3]}\n"
        "dynamics: {h: q - sqrt(h), q: u - q}\ntiming: {period: 1.0e-6}",
        "states: {x: [-1, 1], y: [-1, 1]}\ninputs: {a: [-1, 1], b: [-1, 1], idle: [0, 1]}\n"
        "input_constraints: [-1 <= a + b <= 1, -1 <= a - b <= 1]\n"
        "dynamics: {x: x + a + abs(y)/3, y: y + b}",
    ],
    ids=["one state", "no input", "nothing binds", "a root and a fast loop", "a turned range"],
)
def test_inflation_copes_with_odd_plants(text):
    frame, limits, tuning = beginning(Problem.parse(text))
    objective = Objective(np.zeros(frame.n + 1), [])
    member = run_task(inflate, frame, limits, tuning, 1.0, objective, Deadline(600)).member
    x = np.random.default_rng(0).uniform(-1, 1, (2000, frame.n))
    assert prove_member(member) and (member.values(x) >= 0).mean() > 0.25


def test_inflation_stops_at_the_time_limit(fitted):
    frame, start, _ = fitted
    with pytest.raises(OutOfTimeError):
        inflate(frame, start.selector.widest, start, 1.0, Objective(np.zeros(5), []), Deadline(0))
