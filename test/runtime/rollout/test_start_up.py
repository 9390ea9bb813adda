"""The first step keeps what h promises, by a better rest point or by a careful tube if it must."""

import numpy as np
import pytest
from jittery_loop import run_loops

from uis_cbf_ros import Certificate, SafetyFilter
from uis_cbf_ros.propose.implicit.lookahead import Lookahead


@pytest.fixture(scope="module")
def one_law(cartpole_file):
    return Certificate(Certificate.load(cartpole_file).members[:1])


@pytest.fixture(scope="module")
def states(one_law):
    """Some that the set holds."""
    states = np.random.default_rng(0).uniform(-1, 1, (3000, 4))
    return states[one_law.value(states) >= 0]


def test_states_that_need_another_rest_point_are_held_and_kept_safe(one_law, states):
    laws, tracer = one_law.members[0].laws, one_law.members[0].new_tracer()
    tubes = [tracer.trace(tracer.backup_for(laws, x), x, tracer.rounding) for x in states]
    saved = states[[tube.margin < 0 for tube in tubes]]
    assert len(saved) > 0.03 * len(states)
    paths, runs = run_loops(one_law, saved[:12], 150)
    assert not one_law.problem.violates(paths).any()
    assert "outside" not in {step.status for steps in runs for step in steps}


def test_states_that_need_boosts_are_held_and_kept_safe(cartpole_file):
    certificate = Certificate.load(cartpole_file)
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


def test_a_careful_tube_is_clear_only_if_every_slice_is(one_law):
    ahead, anything, drawn = Lookahead(one_law.members[0]), one_law.problem.input_set.bounds, {}
    trace = ahead.tracer.trace

    def noted(*arguments):
        drawn[ahead.tracer.effort.slice] = verdict = trace(*arguments)
        return verdict

    ahead.tracer.trace = noted
    ahead.aim(np.zeros(4))
    assert ahead.check_carefully(None, anything, 5) == min(each.margin for each in drawn.values())
    assert sorted(drawn) == list(range(5))
    assert len({each.margin for each in drawn.values()}) > 1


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
