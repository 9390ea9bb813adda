"""Floors and ceilings: the proof's bounds hold every late command, and are tight."""

from dataclasses import replace

import numpy as np
import pytest
from hand_made import boxed, changed

from uis_cbf_ros import Problem, verify
from uis_cbf_ros.core.intervals.interval import Interval
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.proof.piecewise.held_commands import HeldCommands

GLIDER = """
states: {x: [-1, 1]}
inputs: {u: [-1, 1]}
dynamics: {x: u}
timing: {period: 0.1, delay: 0.05}
"""
BENT = """
states: {x: [-1, 1], y: [-2, 2]}
inputs: {a: [-2, 4]SECOND}
disturbances: {w: [-0.3, 0.3]}
dynamics: {x: y + (1 + 0.4*sin(2*y))*a*(1 + w), y: w - 3*x**2 + 0.5*a + OTHER}
timing: {period: 0.02, delay: DELAY}
"""
RUNS = 4000


def random_law(frame, random, harshness, tabulated):
    m, shape = frame.m, (5, frame.m, frame.n)
    rows = np.concatenate([harshness * random.normal(size=shape), random.normal(size=shape)], 2)
    rows = rows[..., : frame.n + 1]
    rows[..., -1] += np.array([[0], [-1], [-1], [1], [1]])
    table = random.normal(0, 0.3, (4, 3, m)) if tabulated else np.zeros(0)
    centre, spread = random.uniform(-0.2, 0.2, m), random.uniform(-0.7, 0.7, (m, m)) / m
    working = centre[:, None] + np.outer(abs(spread).sum(1) + 0.01, [-1, 1])
    working += random.uniform(0, 1, (m, 2)) * ([-1, 1] - working)
    return Law(rows[0, :, :-1], rows[0, :, -1], table, centre, spread, working, rows[1:3], rows[3:])


def late_paths(frame, law, random):
    """Measured states, and where older commands and then the law's take them."""
    timing, measured = frame.problem.timing, random.uniform(-0.6, 0.6, (RUNS, frame.n))
    older = np.where(random.random((RUNS, frame.m)) < 0.5, *law.working.T)
    noise, shares = random.choice([-1.0, 1.0], (RUNS, 1)), random.uniform(-0.5, 1.5, (2, RUNS, 1))
    delay = timing.delay * shares[0].clip(0, 1)
    x = measured
    for u, span in (older, delay), (law(measured), (timing.age - delay) * shares[1].clip(0, 1)):
        for _ in range(10):
            x = x + span / 10 * frame.rate(x + span / 20 * frame.rate(x, u, noise), u, noise)
    return measured, x


@pytest.mark.parametrize("seed", range(40))
def test_every_late_command_is_within_the_bounds_of_its_cell(seed):
    random, two_inputs = np.random.default_rng(seed), seed % 2
    text = BENT.replace("SECOND", ", b: [-5, 5]" * two_inputs)
    text = text.replace("OTHER", "b*cos(x)" if two_inputs else "0")
    frame = Frame(Problem.parse(text.replace("DELAY", str(random.choice([0, 0.005, 0.03])))))
    law = random_law(frame, random, random.choice([1, 5, 20, 100]), seed % 3 == 0)
    measured, x = late_paths(frame, law, random)
    weights = random.dirichlet(np.ones(3), RUNS).T
    arms = random.normal(size=(2, 3, RUNS)) * 10 ** random.uniform(-5, -1.3, RUNS)
    vertices = x.T[:, None] + arms - (arms * weights).sum(1, keepdims=True)
    bounds = HeldCommands(frame, law).bounds(Interval(vertices))
    low, high, sent = (bounds.lo * weights).sum(1), (bounds.hi * weights).sum(1), law(measured).T
    assert (low <= sent + 1e-9).all() and (sent <= high + 1e-9).all()
    assert (abs(law.spread).sum(1) > (high - low).T).any()


def pushed_against(side, stop, harshness):
    """|x| <= 0.5, with a demand that always pushes out and an override that ends it at `stop`."""
    start = boxed(GLIDER, 0.5)
    brake, idle = [[[-harshness, side * harshness * stop]]], [[[0.0, -2.0 * side]]]
    floors, ceilings = np.array([idle, brake][::side], float)
    parts = {"gain": np.zeros((1, 1)), "offset": np.array([2.0 * side])}
    law = replace(start.members[0].law, **parts, floors=floors, ceilings=ceilings)
    return changed(start, law=law)


@pytest.mark.parametrize("side", [1, -1], ids=["ceiling", "floor"])
@pytest.mark.parametrize("harshness", [2, 8.9])
def test_an_override_must_stop_short_by_what_an_older_command_adds(side, harshness):
    farthest = 0.5 - 0.05 * 0.995
    assert verify(pushed_against(side, farthest - 1e-4, harshness))
    assert not verify(pushed_against(side, farthest + 1e-4, harshness))


@pytest.mark.parametrize("side", [1, -1], ids=["ceiling", "floor"])
def test_an_override_that_overshoots_within_a_period_is_not_proven(side):
    # From 0.38 it still sends 0.99, and an older 0.99 has had its 0.05 s: x gets to 0.53.
    assert not verify(pushed_against(side, 0.43, 20))


def test_a_ceiling_wins_over_a_floor():
    law = pushed_against(1, 0.4, 5).members[0].law
    clashing = replace(law, floors=np.array([[[0.0, 2.0]]]))
    assert clashing(np.array([0.5])) == pytest.approx([-0.495])
    assert verify(changed(boxed(GLIDER, 0.5), law=clashing))
