"""The tail of a linear loop, against the worst path that a disturbance can drive it along."""

import numpy as np
import pytest
from scipy.linalg import expm

from uis_cbf_ros import Problem
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.enclosure import start_from_box
from uis_cbf_ros.core.reach.response import SAMPLE_RATIO, _Loop
from uis_cbf_ros.core.reach.tail import settles
from uis_cbf_ros.propose.implicit.search import TubeSearch
from uis_cbf_ros.synthesis.implicit.design import LawTuning, design
from uis_cbf_ros.synthesis.implicit.equilibria import equilibria_through

SLIDER = """
states: {x: [-9, 9], v: [-9, 9]}
inputs: {u: [-50, 50]}
disturbances: {w: [-1, 1]}
dynamics: {x: v, v: u + w}
timing: {period: 0.0001, delay: 0}
"""
GAINS = [-1.0, -2.0], [-4.0, -1.5], [-1.0, -5.0]


def tail_from(box, gain):
    problem = Problem.parse(SLIDER)
    frame = Frame(problem)
    family = equilibria_through(frame, np.zeros(3), [])
    laws = design(frame, family, np.zeros(0), LawTuning(False, np.zeros(3))).laws
    tubes = TubeSearch(problem, laws.units)
    law, work = tubes.backup_for(laws, np.zeros(2))._replace(gain=np.array([gain])), tubes.work
    work.now.box[:] = box
    start_from_box(work.now, law.metric, 2)
    response, past = tubes.response(law), np.zeros((1, 2))
    assert settles(tubes.plant, law, response, work.now, past, work.model, work.tail)
    return work.model.domain[:2]


def worst_paths(box, gain, tick=0.002):
    """Each state's extremes over all time, if the disturbance always pushes that state's way."""
    flow, flows = expm(tick * np.array([[0, 1], gain])), [np.eye(2)]
    for _ in range(round(40 / tick)):
        flows.append(flow @ flows[-1])
    flows = np.array(flows)
    pushes = abs(flows[:, :, 1])
    pushed = tick * (pushes.cumsum(0) - (pushes + pushes[0]) / 2)
    middles, radii = flows @ box.mean(1), abs(flows) @ np.ptp(box, axis=1) / 2 + pushed
    return np.column_stack([(middles - radii).min(0), (middles + radii).max(0)])


@pytest.mark.parametrize("gain", GAINS)
def test_a_tail_holds_the_worst_path_and_little_more(gain):
    random = np.random.default_rng(0)
    for size in 0.0, 0.3, 1.0, 2.0:
        box = size * np.sort(random.uniform(-1, 1, (2, 2)))
        tail, worst = tail_from(box, gain), worst_paths(box, gain)
        assert (tail[:, 0] <= worst[:, 0]).all() and (worst[:, 1] <= tail[:, 1]).all()
        assert (np.ptp(tail, axis=1) < 1.12 * np.ptp(worst, axis=1)).all()


def test_a_tail_adds_next_to_nothing_to_a_set_that_has_stopped_growing():
    """The set fades as new errors build up. Counting both in full would end few tubes in wind."""
    box = np.array([[-1.0, 1.0], [0.0, 0.0]])
    assert worst_paths(box, GAINS[0])[0, 1] == pytest.approx(1, abs=1e-3)
    assert 1 <= tail_from(box, GAINS[0])[0, 1] < 1.07


@pytest.mark.parametrize("gain", GAINS)
def test_the_chords_of_a_forced_response_bound_it_only_once_they_are_raised(gain):
    jacobian, push = np.array([[0.0, 1, 0], [0, 0, 1]]), np.array([[0.0], [1.0]])
    loop = _Loop(jacobian, np.array([gain]), np.ones(2), np.zeros(2, bool), SAMPLE_RATIO)
    state, sums = push[:, 0], [np.zeros(2)]
    for _ in range(2 * loop.ends[-1]):
        sums.append(sums[-1] + loop.step * abs(state))
        state = state + loop.step * np.array([state[1], gain @ state])
    for exact, raised in zip(np.array(sums).T, loop.integrals(push, push)[:, :2, 0].T, strict=True):
        powers = np.arange(len(exact))
        assert (exact <= np.interp(powers, loop.ends, raised)).all()
        assert (exact - np.interp(powers, loop.ends, exact[loop.ends])).max() > 1e-3 * exact[-1]
