"""Plants that are unlike the examples get a set, or the true cause of why they cannot."""

from dataclasses import replace

import numpy as np
import pytest

from uis_cbf_ros import Certificate, NoProofError, Problem, SafetyFilter, synthesize, verify
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.attempt import Attempt, TimedOutcome
from uis_cbf_ros.synthesis.deadline import Deadline, OutOfTimeError
from uis_cbf_ros.synthesis.implicit import settings
from uis_cbf_ros.synthesis.implicit.steadying import steadiest_posture
from uis_cbf_ros.synthesis.implicit.task import Posture, find_implicit_set
from uis_cbf_ros.synthesis.implicit.tuning import Goal
from uis_cbf_ros.synthesis.laws.equilibria import find_any_equilibria
from uis_cbf_ros.synthesis.search import COSTLY_BATCH, Search

GLIDER = """
states: {x: [-6, 6], y: [-6, 6], yaw: [-pi, pi]}
periodic: [yaw]
inputs: {turn: [-1, 1]}
dynamics: {x: cos(yaw), y: sin(yaw), yaw: turn}
unsafe: [[x**2 + y**2 <= 1]]
timing: {period: 0.1, delay: 0.02}
"""
TWO_LINKS = """
states: {q1: [-1, 2], q2: [-2, 2], w1: [-1.5, 1.5], w2: [-1.5, 1.5]}
inputs: {t1: [-40, 40], t2: [-15, 15]}
definitions:
  a: 1.2 + 0.5*cos(q2)
  b: 0.25 + 0.25*cos(q2)
  r1: t1 + 0.25*sin(q2)*(2*w1*w2 + w2^2) - 14*cos(q1) - 5*cos(q1 + q2)
  r2: t2 - 0.25*sin(q2)*w1^2 - 5*cos(q1 + q2)
  det: 0.25*a - b^2
dynamics: {q1: w1, q2: w2, w1: (0.25*r1 - b*r2)/det, w2: (a*r2 - b*r1)/det}
timing: {period: 0.005, delay: 0.002}
"""


@pytest.fixture(scope="module")
def glider():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(settings, "SAMPLES", 1024)
        patch.setattr(settings, "MOTIONS", 4)
        return synthesize(Problem.parse(GLIDER + "leave_domain: true"), jobs=1)


def test_a_vehicle_that_cannot_stop_turns_away_and_leaves(glider):
    states = np.random.default_rng(0).uniform(*glider.problem.domain.T, (300, 3))
    assert (glider.value(states) >= 0).mean() > 0.93
    assert glider.value([-1.3, 0, 0]) < 0  # too near to turn away
    safety, state = SafetyFilter(glider), np.array([-5.0, 0.2, 0.0])
    nearest = np.inf
    for _ in range(90):
        bearing = np.arctan2(-state[1], -state[0]) - state[2]
        u = safety.step(state, [np.sign(np.sin(bearing))]).u
        assert safety.guaranteed
        for _ in range(20):
            state = state + 0.005 * np.array([np.cos(state[2]), np.sin(state[2]), u[0]])
            nearest = min(nearest, np.hypot(*state[:2]))
    assert 1 < nearest < 1.5


def test_laws_that_leave_prove_nothing_where_the_domain_has_walls(glider):
    walled = Frame(Problem.parse(GLIDER))
    assert not verify(Certificate([replace(each, frame=walled) for each in glider.members]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GLIDER, "cannot come to rest"),
        (
            "states: {p: [-1, 1], v: [-2, 2]}\ninputs: {a: [-1, 1]}\ndynamics: {p: v, v: a**3}",
            "no slope in a",
        ),
    ],
)
def test_the_input_limits_are_not_blamed_for_another_cause(text, cause):
    with pytest.raises(NoProofError, match=cause) as caught:
        synthesize(Problem.parse(text), jobs=1)
    assert "Widen" not in str(caught.value)


def test_a_search_leaves_time_for_the_last_check_and_stops_sampling_at_its_limit(glider):
    whole = Deadline(1000)
    search = Search(glider.frame, None, whole.part(0.5), 0)
    outcome = TimedOutcome(**vars(verify(glider)), seconds=600)
    search.offer(Attempt(glider.members[0], outcome, value_seconds=1e-4))
    assert search.proven and len(search.samples) == COSTLY_BATCH and whole.remaining() <= 400
    with pytest.raises(OutOfTimeError):
        search.deadline.check()


@pytest.mark.slow
def test_one_law_holds_a_two_link_arm_in_most_postures():
    frame, random = Frame(Problem.parse(TWO_LINKS)), np.random.default_rng(0)
    rest, states = find_any_equilibria(frame, random)[0], random.uniform(-1, 1, (600, 4))
    goal = Goal(states[:300], settings.NEAR_MISS)
    member = find_implicit_set(frame, rest, goal, [], Posture.IDLE, 0, Deadline(1e4)).member
    assert (member.values(states[300:]) >= 0).mean() > 0.7


@pytest.mark.slow
def test_an_arm_under_rough_errors_gets_a_law_in_its_steadiest_posture(monkeypatch):
    monkeypatch.setattr(settings, "MOST_TRIES", 1)
    text = TWO_LINKS.replace("r1: t1", "r1: d1 + t1").replace("r2: t2", "r2: d2 + t2")
    text += "disturbances: {d1: [-0.8, 0.8], d2: [-0.3, 0.3]}\n"
    text += "sensor_error: {q1: 0.002, q2: 0.002, w1: 0.02, w2: 0.02}"
    frame, random = Frame(Problem.parse(text)), np.random.default_rng(0)
    rest = steadiest_posture(frame, find_any_equilibria(frame, random)[0], Deadline(1e4))
    goal = Goal(random.uniform(-1, 1, (100, 4)), settings.NEAR_MISS)
    member = find_implicit_set(frame, rest, goal, [], Posture.ONE, 0, Deadline(1e4)).member
    assert member.values(rest[None, :4]) > 0
