"""Boosts win states that a law alone loses, under any kind of limit, and true paths bear it out."""

import numpy as np
import pytest
from random_plants import true_paths

from uis_cbf_ros import Problem
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.propose.implicit.search import TubeSearch
from uis_cbf_ros.propose.legacy.planner import Planner
from uis_cbf_ros.synthesis.implicit.design import LawTuning
from uis_cbf_ros.synthesis.implicit.equilibria import equilibria_through
from uis_cbf_ros.synthesis.implicit.task import laws_of

SHARED = "disturbances: {w: [-0.001, 0.001]}\ntiming: {period: 0.02, delay: 0.01}\n"
CHAIN = """
states: {x: [-1, 1], v: [-1, 1], a: [-2, 2]}
inputs: {u: [-20, 20]}
dynamics: {x: v, v: a + w, a: u}
"""
PLANTS = {
    "walls": CHAIN,
    "a constraint": CHAIN.replace("[-1, 1]", "[-1.5, 1.5]") + "constraints: [x^2 + v^2 <= 1]\n",
    "a domain that may be left": CHAIN + "leave_domain: true\nunsafe: [[x >= 0.6]]\n",
    "two inputs and a periodic state": """
states: {x: [-1, 1], v: [-1, 1], a: [-2, 2], angle: [-pi, pi]}
periodic: [angle]
inputs: {u: [-20, 20], turn: [-1, 1]}
dynamics: {x: v, v: a + w, a: u + turn, angle: turn}
""",
}


@pytest.mark.parametrize("name", PLANTS)
def test_a_plan_keeps_a_state_that_the_law_alone_loses(name):
    frame = Frame(problem := Problem.parse(PLANTS[name] + SHARED))
    tuning = LawTuning(False, np.repeat([-5.0, 0], [frame.n, frame.m]))
    laws = laws_of(frame, equilibria_through(frame, np.zeros(frame.n + frame.m)), tuning)
    # As release 0.1.0 chose it.
    laws = laws._replace(horizon=np.array(240 * min(laws.steps[0], 0.18 * problem.timing.age)))
    tubes = TubeSearch(problem, laws.units)
    states = np.random.default_rng(0).uniform(*problem.domain.T, (400, frame.n))
    states = states[(tubes.search(laws, states).margins < 0) & ~problem.violates(states)][:30]
    plans = Planner(tubes, laws).plans(states)
    won = [
        (x, plan)
        for x, plan in zip(states, plans, strict=True)
        if plan and plan.boosts.pushes.any()
    ]
    assert len(won) >= 2
    for state, choice in won[:3]:
        plan = choice.law(laws)
        start = plan.setpoint[: frame.n] + tubes.offset(plan, state)
        paths = true_paths(problem, plan, start, None, 2, runs=60)[1]
        has_left = np.logical_or.accumulate(~problem.in_domain(paths)) & problem.leave_domain
        assert not (problem.violates(problem.wrap(paths)) & ~has_left).any()
