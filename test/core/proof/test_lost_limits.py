"""No limit is lost where a product, an implicit set and a periodic state meet."""

import ast
from pathlib import Path

import numpy as np
import pytest

import uis_cbf_ros
from uis_cbf_ros import Certificate, Problem, SafetyFilter, synthesize, verify
from uis_cbf_ros.core.constraints import limits
from uis_cbf_ros.core.implicit.member import ImplicitMember
from uis_cbf_ros.core.legacy.boosts import MOST_BOOSTS, Boosts
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.graph import Function
from uis_cbf_ros.core.reach.enclosure import new_enclosure
from uis_cbf_ros.core.reach.laws import Laws, backup_of
from uis_cbf_ros.core.reach.terminal import has_arrived
from uis_cbf_ros.propose.implicit.search import TubeSearch

RELEASED = Path(__file__).parents[2] / "released"
SETTLING = Path(__file__).parents[2] / "released" / "format3_settling.npz"


def test_a_stored_product_keeps_the_constraint_of_its_implicit_set():
    lifter = Certificate.load(RELEASED / "lifter.npz")
    states = np.random.default_rng(0).uniform(*lifter.problem.domain.T, (300, 5))
    held = states[lifter.value(states) >= 0]
    assert verify(lifter) and len(held) > 100 and (held[:, 1] - held[:, 2]).max() <= 1
    safety, state, farthest = SafetyFilter(lifter), np.array([0.7, -1, 0, 0, 0]), -1.0
    for step in range(150):
        hoist, a, w = safety.step(state, [0, 1, 0], 0.05 * step).u
        for _ in range(50):
            yaw, v = state[3:]
            state += 0.001 * np.array([hoist, v * np.cos(yaw), v * np.sin(yaw), w, a])
        farthest = max(farthest, state[1] - state[2])
        assert safety.guaranteed
    assert 0.5 < farthest <= 1


def test_a_constraint_on_one_joint_of_an_arm_holds():
    text = Certificate.load(RELEASED / "product.npz").problem.text + "constraints: [q_j1 <= 1]\n"
    arm = synthesize(Problem.parse(text), jobs=1)
    assert arm.members[0].kind == "product"
    assert arm.value([0.9, 0, 0.2, 0]) > 0 > arm.value([1.01, 0, 0.2, 0])


def test_the_samples_refuse_a_set_whose_proof_has_lost_a_constraint(monkeypatch):
    monkeypatch.setattr(limits, "_all_margins", lambda p: Function.constant(-1, len(p.domain)))
    outcome = verify(Certificate.load(RELEASED / "lifter.npz"))
    assert outcome.verdict == "refuted" and outcome.witness[1] - outcome.witness[2] > 1


def test_only_the_owners_of_a_graph_make_functions_of_node_numbers():
    makers = {
        path.name
        for path in Path(uis_cbf_ros.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Function"
    }
    assert makers == {"assumptions.py", "graph.py", "scope.py"}


def wheel(reach):
    """A law that feeds back a periodic angle, with a terminal set that reaches so far along it."""
    frame = Frame(
        Problem.parse(
            "states: {angle: [-pi, pi], way: [-99, 99]}\nperiodic: [angle]\n"
            "inputs: {u: [-30, 30]}\ndynamics: {angle: u, way: u}"
        )
    )
    laws = Laws(
        anchors=np.zeros((1, 3)),
        directions=np.zeros((1, 0, 3)),
        aims=np.zeros((1, 0, 2)),
        spans=np.zeros((1, 0, 2)),
        gains=np.array([[[-1.0, 0]]]),
        limits=np.array([[-30.0, 30]]),
        shapes=np.diag([1 / reach, 0])[None, None],
        drifts=np.full((1, 1, 1), 2.0 * reach),
        hulls=np.array([[[1.01, 3.0]]]) * reach,
        coasting=np.array([0, 1]),
        slopes=np.zeros((1, 2, 3)),
        metrics=np.eye(2)[None],
        steps=np.array([0.01, 0.01]),
        memory=np.array(0),
        units=np.ones(2),
    )
    return Certificate([ImplicitMember(frame, laws, np.zeros((0, 2, 2)), 1.0)])


def test_a_terminal_set_wider_than_half_a_turn_is_not_proven_and_ends_no_tube():
    assert verify(wheel(3.0)) and wheel(3.0).value([1, 0]) > 0
    assert not verify(wheel(3.2)) and wheel(3.2).value([1, 0]) < 0


def test_generators_that_reach_past_a_terminal_set_keep_a_tube_from_arriving():
    laws, now = wheel(1.0).members[0].laws, new_enclosure(2)
    law, scratch = backup_of(laws, 0, laws.anchors[0]), np.zeros((2, 2, 2))
    now.box[:], now.shape[:], now.radii[:] = [-2, 2], 0.01 * np.eye(2), 2
    assert has_arrived(law, 0, now, *scratch)
    now.in_use[0], now.generators[0, 0] = 1, 1.9
    assert not has_arrived(law, 0, now, *scratch)


def margin_after(commands, boosts=None):
    member = Certificate.load(SETTLING).members[0]
    tubes, state = TubeSearch(member.frame.problem, member.laws.units), np.zeros(4)
    backup = tubes.backup_for(member.laws, state)
    backup = backup if boosts is None else backup._replace(boosts=boosts)
    return tubes.from_measurement(backup, state, np.array(commands, float)).margin


@pytest.mark.parametrize("bad", [[np.nan, np.nan], [0, np.nan], [1, -1], [-np.inf, 0]])
def test_no_tube_is_safe_after_a_command_that_is_no_number(bad):
    assert margin_after([[[0, 0]], [[0, 0]]]) > 0
    assert margin_after([[[0, 0]], [bad]]) < 0 and margin_after([[bad], [[0, 0]]]) < 0


def test_no_tube_is_safe_with_more_boosts_than_it_has_room_for():
    def passed(count):
        return Boosts(np.zeros((count, 1)), np.zeros((count, 4)), np.full(count, -1.0))

    still = [[[0, 0]], [[0, 0]]]
    assert (
        margin_after(still, passed(MOST_BOOSTS)) > 0 > margin_after(still, passed(MOST_BOOSTS + 1))
    )
