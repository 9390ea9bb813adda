"""The first step keeps what h promises, by a better setpoint or by a finer tube if it must."""

import json
from pathlib import Path

import numpy as np
import pytest
from jittery_loop import run_loops

from uis_cbf_ros import Certificate, Problem, SafetyFilter
from uis_cbf_ros.core.implicit.choice import Choice
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.reachability import Reachability
from uis_cbf_ros.propose.legacy.planner import Planner
from uis_cbf_ros.simulation.plant import advance
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.implicit.design import LawTuning
from uis_cbf_ros.synthesis.implicit.equilibria import equilibria_through
from uis_cbf_ros.synthesis.implicit.task import laws_of, proven_attempt

BOOSTS = Path(__file__).parents[2] / "released" / "boosts.npz"
NOISY_SLIDER = """
states: {x: [-1, 1], v: [-2, 2]}
inputs: {u: [-9, 9]}
dynamics: {x: v, v: u}
sensor_error: {x: 0.02, v: 0.05}
timing: {period: 0.01, delay: 0.005}
"""


@pytest.fixture(scope="module")
def one_law(cartpole_file):
    return Certificate(Certificate.load(cartpole_file).members[:1])


@pytest.fixture(scope="module")
def states(one_law):
    """Some that the set holds."""
    states = np.random.default_rng(0).uniform(-1, 1, (3000, 4))
    return states[one_law.value(states) >= 0]


def test_states_that_need_another_setpoint_are_held_and_kept_safe(one_law, states):
    laws = one_law.members[0].laws
    saved = states[Reachability(one_law.problem, laws.units).margins_at(laws, states) < 0]
    assert len(saved) > 0.03 * len(states)
    paths, runs = run_loops(one_law, saved[:12], 150)
    assert not one_law.problem.violates(paths).any()
    assert "outside" not in {step.status for steps in runs for step in steps}


def test_a_member_that_holds_only_the_exact_state_gives_way_to_one_with_room():
    frame = Frame(Problem.parse(NOISY_SLIDER))
    family, members = equilibria_through(frame, np.zeros(3)), []
    for harshness in -6.0, 2.0:
        tuning = LawTuning(False, np.array([harshness, harshness, 0]))
        laws = laws_of(frame, family, tuning)
        members.append(proven_attempt(frame, laws, tuning, Deadline(1e4)).member)
    states = np.column_stack([np.full(200, 0.5), np.linspace(0, 1.5, 200)])
    edge = states[members[0].value(states) >= 0][-1]
    assert members[0].value(edge) < 0.02 and members[1].value(edge) > 0.2
    safety = SafetyFilter(Certificate(members))
    assert safety.step(edge, [9.0]).status != "outside" and safety.guaranteed


def test_synthesis_writes_no_boosts(cartpole_file):
    assert not any(member.laws.horizon for member in Certificate.load(cartpole_file).members)


def test_a_restart_that_planning_has_caused_keeps_to_the_boosts(monkeypatch):
    certificate, plans = Certificate.load(BOOSTS), []
    state = np.array(json.loads(BOOSTS.with_name("states.json").read_text())["boosts"]["inside"][0])
    assert certificate.value(state) == 0
    safety, plan = SafetyFilter(certificate), Planner.plans
    monkeypatch.setattr(Planner, "plans", lambda *each: plans.append(1) or plan(*each))
    for step in range(200):
        if step in (1, 2):  # as the node does after a slow step, and after the gap that follows
            safety.reset(keep_scans=True)
        u = safety.step(state, [30], 0.01 * step).u
        state = advance(certificate.problem, state, u, [], 0.01)
        assert not certificate.problem.violates(state)
    assert len(plans) == 1 and safety.guaranteed


def test_states_that_need_boosts_are_held_and_kept_safe():
    certificate = Certificate.load(BOOSTS)
    plain = Certificate([each for each in certificate.members if not each.laws.horizon])
    states = np.random.default_rng(0).uniform(-1, 1, (2500, 4))
    values = certificate.value(states)
    saved = states[(values == 0) & (plain.value(states) < 0)]
    assert len(saved) > 0.03 * (values >= 0).sum()
    assert (np.max([each.value(saved) for each in certificate.members], 0) == 0).all()
    paths, runs = run_loops(certificate, saved[:12], 150)
    assert not certificate.problem.violates(paths).any()
    assert "outside" not in {step.status for steps in runs for step in steps}
    assert sum(steps[-1].guaranteed for steps in runs) >= 9
    assert certificate.problem.violates(run_loops(plain, saved[:12], 150)[0]).any()


def test_a_sliced_tube_is_accepted_only_with_every_slice(one_law):
    gate = SafetyFilter(one_law)._filter.lanes[0].gate
    gate.observe([0.0] * 4, None)
    assert gate.offer(None, Choice(0, 0, np.zeros(1), slices=5))
    gate.release()
    assert len({tube.boxes[-1].tobytes() for tube in gate.plan.tubes}) == 5


def test_after_a_reset_the_filter_is_as_good_as_new(cartpole_file, states):
    certificate = Certificate.load(cartpole_file)
    problem, used = certificate.problem, SafetyFilter(certificate)

    def commands(safety, state):
        for k in range(60):
            u = safety.step(state, [30], 0.01 * k).u
            state = state + 0.01 * problem.rate(state, u, np.zeros(0))
            yield u.item()

    for state in states[np.argsort(certificate.value(states))[:6]]:
        used.reset()
        assert list(commands(used, state)) == list(commands(SafetyFilter(certificate), state))
