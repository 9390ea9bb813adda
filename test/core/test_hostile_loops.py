"""From the very edge, with the worst delay and disturbance, no command gets the state out."""

from collections import Counter

import numpy as np
import pytest
from hand_made import UNICYCLE, UNSTABLE, boxed, halting

from uis_cbf_ros import Certificate, Problem, SafetyFilter, synthesize
from uis_cbf_ros.core.arrays import corners
from uis_cbf_ros.reports.description import boundary_states, central_state

TWO_INPUTS = """
states: {x: [-2, 2], y: [-2, 2]}
inputs: {a: [-1, 1], b: [0, 2]}
input_constraints: [a + b <= 2.2]
dynamics: {x: a + 0.3*y, y: b - 1}
unsafe: [[x**2 + y**2 <= 0.5]]
timing: {period: 0.02, delay: 0.04}
"""


def retimed(name, timing):
    text = Problem.load(name).text.replace("period: 0.02, delay: 0.01", timing)
    assert timing in text
    return synthesize(Problem.parse(text), jobs=1)


def drive(certificate, starts, steps, nominals):
    """The least h between samples, the statuses, and the commands (steps, runs, m).

    Every command is as late as allowed, and the disturbance always lowers h.
    """
    problem, x = certificate.problem, starts
    whole, part = divmod(problem.timing.delay + 1e-15, problem.timing.period)
    filters, gusts = [SafetyFilter(certificate) for _ in starts], corners(problem.disturbances)
    sent, statuses, lowest = [], Counter(), np.inf
    for step in range(steps):
        results = [f.step(*pair) for f, *pair in zip(filters, x, nominals(step, x), strict=True)]
        sent.append(np.array([result.u for result in results]))
        statuses.update(str(result.status) for result in results)
        for lag, span in (whole + 1, part), (whole, problem.timing.period - part):
            for _ in range(2):
                ends = runge_kutta(
                    problem, x, sent[max(step - int(lag), 0)], gusts[:, None], span / 2
                )
                values = certificate.value(ends)
                x, lowest = ends[values.argmin(0), np.arange(len(x))], min(lowest, values.min())
    return lowest, statuses, np.array(sent)


def runge_kutta(problem, x, u, w, step):
    rates = [problem.rate(x, u, w)]
    for share in 0.5, 0.5, 1:
        rates.append(problem.rate(x + share * step * rates[-1], u, w))
    return x + step / 6 * (rates[0] + 2 * rates[1] + 2 * rates[2] + rates[3])


def hostile(certificate):
    """The runs take turns: the extreme that lowers h most, a steady one, one that switches."""
    problem, random = certificate.problem, np.random.default_rng(0)
    extremes, calm = problem.input_set.vertices, problem.disturbances.mean(1)

    def nominals(step, x):
        ahead = x + problem.timing.age * problem.rate(x, extremes[:, None], calm)
        runs = np.arange(len(x))
        picks = [certificate.value(ahead).argmin(0), runs // 3, random.integers(99, size=len(x))]
        return extremes[np.choose(runs % 3, picks) % len(extremes)]

    return nominals


@pytest.mark.parametrize(
    "make",
    [
        lambda: boxed(UNSTABLE),
        lambda: retimed("windy_pendulum", "period: 0.02, delay: 0.05"),
        lambda: retimed("pendulum", "period: 0.1, delay: 0.1"),
        lambda: synthesize(Problem.parse(TWO_INPUTS), jobs=1),
        lambda: halting(UNICYCLE, 0.34),
    ],
    ids=["one state", "gusts and a long delay", "slow loop", "two inputs", "halting"],
)
def test_no_run_leaves_the_set(make):
    certificate = make()
    starts = boundary_states(certificate, 18, 0)
    lowest, statuses, sent = drive(certificate, starts, 200, hostile(certificate))
    assert lowest > -2e-8 and not statuses["outside"]
    assert certificate.problem.input_set.contains(sent).all()


@pytest.mark.parametrize("file", ["pendulum_file", "polytopes_file"])
def test_the_examples_hold_with_little_use_of_the_backup_law(request, file):
    certificate = Certificate.load(request.getfixturevalue(file))
    starts = boundary_states(certificate, 18, 0)
    lowest, statuses, _ = drive(certificate, starts, 400, hostile(certificate))
    assert lowest > -2e-8 and not statuses["outside"]
    assert statuses["fallback"] < 0.02 * statuses.total()


@pytest.mark.parametrize("file", ["pendulum_file", "polytopes_file"])
def test_a_steady_push_gets_near_the_edge_and_gives_a_steady_command(request, file):
    certificate = Certificate.load(request.getfixturevalue(file))
    start, extremes = central_state(certificate), certificate.problem.input_set.vertices
    lowest, _, sent = drive(certificate, np.tile(start, (2, 1)), 2500, lambda *_: extremes)
    assert 0 < lowest < 0.25 * certificate.value(start)
    assert abs(np.diff(sent[-200:], axis=0)).mean() < 0.001 * np.ptp(extremes)


def test_without_commands_the_pendulum_comes_to_rest(pendulum_file):
    certificate = Certificate.load(pendulum_file)
    lowest, _, sent = drive(
        certificate, boundary_states(certificate, 4, 0), 900, lambda *_: [None] * 4
    )
    assert lowest > -2e-8 and np.ptp(sent[-100:], axis=0).max() < 0.01
