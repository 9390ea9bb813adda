"""With no hints, implicit sets get near the largest safe set where that is known in closed form."""

import numpy as np
import pytest

from uis_cbf_ros import Problem, synthesize

FOLLOWER = """
states: {v: [0, 30], v_lead: [5, 25], gap: [0, 150]}
inputs: {a: [-3, 3]}
dynamics: {v: a, v_lead: 0, gap: v_lead - v}
timing: {period: 0.02, delay: 0.01}
"""
ROVER = """
states: {{{states}}}
periodic: [yaw]
inputs: {{a: [-{unit}, {unit}], turn: [-1, 1]}}
dynamics: {{x: v*cos(yaw), y: v*sin(yaw), yaw: turn, v: a}}
timing: {{period: 0.02, delay: 0.01}}
"""


def proven(text):
    """Some states by name, and which of them the set holds."""
    certificate = synthesize(Problem.parse(text), jobs=2)
    assert certificate.members[0].kind == "rollout"
    problem = certificate.problem
    states = np.random.default_rng(1).uniform(*problem.domain.T, (1500, len(problem.domain)))
    return dict(zip(problem.state_names, states.T, strict=True)), certificate.value(states) >= 0


@pytest.mark.slow
def test_a_state_that_never_changes_gets_laws_for_its_whole_range(caplog):
    with caplog.at_level("INFO", "uis_cbf_ros"):
        at, inside = proven(FOLLOWER)
    closing = at["v"] - at["v_lead"]
    possible = abs(at["gap"] - closing * abs(closing) / 6 - 75) <= 75
    assert not (inside & ~possible).any() and inside.sum() > 0.85 * possible.sum()
    assert "gap <= 150 costs about" in caplog.text


@pytest.mark.parametrize(("unit", "order"), [(1, 1), (1000, -1)])
@pytest.mark.slow
def test_units_and_the_order_of_the_states_do_not_matter(unit, order):
    ranges = {"x": 3 * unit, "y": 2 * unit, "yaw": "pi", "v": unit}
    states = ", ".join([f"{name}: [-{half}, {half}]" for name, half in ranges.items()][::order])
    at, inside = proven(ROVER.format(states=states, unit=unit))
    way = at["v"] * abs(at["v"]) / (2 * unit)
    x, y = at["x"] + way * np.cos(at["yaw"]), at["y"] + way * np.sin(at["yaw"])
    can_stop = (abs(x) <= ranges["x"]) & (abs(y) <= ranges["y"])
    assert (inside & can_stop).sum() > 0.9 * can_stop.sum()
