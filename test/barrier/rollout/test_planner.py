"""Boosts win states that a law alone loses, under any kind of limit, and true paths bear it out."""

import numpy as np
import pytest
from random_plants import true_paths

from uis_cbf_ros import Problem
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.tracer import Tracer
from uis_cbf_ros.propose.legacy.planner import Planner
from uis_cbf_ros.synthesis.rollouts.design import Tuning
from uis_cbf_ros.synthesis.rollouts.rest_points import rest_point
from uis_cbf_ros.synthesis.rollouts.task import laws_of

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
    tuning = Tuning(False, np.repeat([-5.0, 0], [frame.n, frame.m]), is_boosted=True)
    laws = laws_of(frame, rest_point(frame, np.zeros(frame.n + frame.m)), tuning)
    tracer = Tracer(problem, laws.units)
    states = np.random.default_rng(0).uniform(*problem.domain.T, (400, frame.n))
    states = states[(tracer.search(laws, states).margins < 0) & ~problem.violates(states)][:30]
    plans = Planner(tracer, laws).plans(states)
    won = [
        (x, plan) for x, plan in zip(states, plans, strict=True) if plan and plan.boosts[0].any()
    ]
    assert len(won) >= 2
    for state, plan in won[:3]:
        start = plan.rest[: frame.n] + tracer.offset(plan, state)
        paths = true_paths(problem, plan, start, None, 2, runs=60)[1]
        has_left = np.logical_or.accumulate(~problem.in_domain(paths)) & problem.leave_domain
        assert not (problem.violates(problem.wrap(paths)) & ~has_left).any()
