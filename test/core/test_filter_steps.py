"""What one step of the filter answers."""

import subprocess
import sys

import numpy as np
import pytest
from hand_made import UNSTABLE, boxed

from uis_cbf_ros import Certificate, InputError, SafetyFilter
from uis_cbf_ros.core.piecewise.backup import backup_command, flatten
from uis_cbf_ros.core.piecewise.command_check import allows, check_for
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.piecewise.member_values import locate, union_of
from uis_cbf_ros.core.piecewise.rate_table import empty_model
from uis_cbf_ros.reports.description import boundary_states
from uis_cbf_ros.simulation.plant import advance


def quick_commands(law, states):
    flat, commands = flatten(law), np.zeros((len(states), len(law.centre)))
    for x, u in zip(states, commands, strict=True):
        backup_command(flat, x, u)
    return commands


@pytest.fixture(scope="module")
def certificate(pendulum_file):
    return Certificate.load(pendulum_file)


@pytest.fixture
def safety(certificate):
    return SafetyFilter(certificate)


@pytest.mark.parametrize(("nominal", "sent"), [(0.123456789, 0.123456789), (1e300, 1.5)])
def test_a_safe_command_passes_unchanged_but_for_saturation(safety, certificate, nominal, sent):
    result = safety.step([0.1, -0.2], [nominal])
    assert (result.u.tolist(), str(result.status)) == ([sent], "passed")
    assert result.value == pytest.approx(certificate.value([0.1, -0.2]))


@pytest.mark.parametrize("excess", [-1e-9, -1e-15, 0, 4e-16, 1e-15, 1e-13, 1e-9])
def test_a_command_on_an_input_constraint_is_saturated_as_the_input_set_does(excess):
    text = UNSTABLE.replace("u: [-1, 1]", "u: [-1, 1], v: [-1, 1]")
    certificate = boxed(text + "input_constraints: [0.7*v - 0.3*u <= 0.9]")
    safety, inputs = SafetyFilter(certificate), certificate.problem.input_set
    for u in np.linspace(-1, -0.7, 50):
        nominal = [u, (0.9 + excess + 0.3 * u) / 0.7]
        sent = safety.step([0.0], nominal).u
        assert inputs.contains(sent) and sent.tolist() == inputs.saturate(nominal).tolist()


def test_a_correction_is_the_nearest_command_that_passes(safety):
    result = safety.step([2.0, 1.1], [1.5])
    assert str(result.status) == "corrected" and -1.5 < result.u[0] < 1.5
    assert str(safety.step([2.0, 1.1], result.u - 0.01).status) == "passed"
    assert safety.step([2.0, 1.1], result.u + 0.01).u == pytest.approx(result.u, abs=1e-3)


def test_a_gentler_slope_brakes_earlier(certificate, safety):
    gentle = SafetyFilter(certificate, slope=1.0)
    assert gentle.step([1.0, 0.8], [1.5]).u < safety.step([1.0, 0.8], [1.5]).u


@pytest.mark.parametrize("nominal", [None, [np.nan], [np.inf], [], [1, 2], ["left"]])
@pytest.mark.parametrize("idle", ["hold", "backup"])
def test_an_unusable_command_brakes(certificate, nominal, idle):
    result = SafetyFilter(certificate, idle=idle).step([2.0, 1.3], nominal)
    assert str(result.status) == "fallback" and result.reason
    assert result.u == pytest.approx([-1.5], abs=1e-4)


@pytest.mark.parametrize("state", [[np.nan, 0], [0, np.inf], [0], [0, 0, 0], None, ["a", "b"]])
def test_an_unusable_state_raises_and_the_next_step_works(safety, state):
    with pytest.raises(ValueError):
        safety.step(state, [0.0])
    assert str(safety.step([0, 0], [0.0]).status) == "passed"


@pytest.mark.parametrize("state", [[2.5, 2.0], [3.2, 1.0], [1e300, 1e300]])
def test_outside_the_set_the_command_steers_back(safety, state):
    result = safety.step(state, [1.5])
    assert str(result.status) == "outside" and -np.inf < result.value < 0
    assert -1.5 <= result.u[0] < 0


@pytest.mark.parametrize("file", ["pendulum_file", "polytopes_file"])
def test_the_quick_law_and_values_are_those_that_were_proven(request, file):
    certificate = Certificate.load(request.getfixturevalue(file))
    members, frame, random = certificate.members, certificate.frame, np.random.default_rng(0)
    states = frame.states.real(random.uniform(-1.2, 1.2, (2000, frame.n)))
    x = frame.states.scaled(states).clip(-1, 1)
    values, room = np.array([member.values(x) for member in members]), np.zeros((2, frame.n))
    for active, member in enumerate(members):
        found = [locate(union_of(members), state, *room, active) for state in states]
        best, value, own, in_domain = map(np.array, zip(*found, strict=True))
        assert value == pytest.approx(certificate.value(states), abs=1e-12)
        assert own == pytest.approx(values[active], abs=1e-12)
        assert values[best, np.arange(len(x))] == pytest.approx(values.max(0), abs=1e-12)
        assert (in_domain == certificate.problem.in_domain(states)).all()
        assert quick_commands(member.law, x) == pytest.approx(member.law(x), abs=1e-12)


def test_a_table_and_overrides_of_two_inputs_are_read_alike_in_any_memory_order():
    random = np.random.default_rng(0)
    gain, offset, centre, spread = (random.normal(0, 0.3, s) for s in [(2, 3), 2, 2, (2, 2)])
    table, x = random.normal(size=(2, 5, 4, 3)).T, random.uniform(-1, 1, (50, 3))
    overrides = random.normal([[[[0, 0, 0, -1]]], [[[0, 0, 0, 1]]]], 0.5, (2, 2, 2, 4))
    law = Law(gain, offset, table, centre, spread, np.zeros((2, 2)), *overrides)
    assert quick_commands(law, x) == pytest.approx(law(x), abs=1e-12)


def test_reset_forgets_earlier_steps(polytopes_file):
    certificate = Certificate.load(polytopes_file)
    used = SafetyFilter(certificate)
    for state in boundary_states(certificate, 20, 0):
        used.reset()
        again, fresh = used.step(state, [30]), SafetyFilter(certificate).step(state, [30])
        assert (again.u, again.status) == (fresh.u, fresh.status)


@pytest.mark.parametrize("error", [0.0, 0.05])
def test_the_check_allows_no_command_that_can_cross_the_edge(error):
    certificate = boxed(UNSTABLE + f"sensor_error: {{x: {error}}}")
    check, problem, allowed = check_for(certificate.members[0], np.zeros(1)), certificate.problem, 0
    room = np.zeros((1, 2)), empty_model(certificate.frame)
    for x in np.linspace(0.4, 0.6, 21):
        late = advance(problem, [x], [0.995], [0.1], problem.timing.delay)
        for u in np.linspace(-0.99, 0.99, 23):
            if allows(check, np.array([(x - error) / 2]), np.array([u]), *room):
                allowed += 1
                end = advance(problem, np.minimum(late, 0.6), [u], [0.1], problem.timing.period)
                assert end <= 0.6
    assert allowed > 150


def test_a_plant_without_input_and_a_wrong_slope_are_refused(certificate):
    with pytest.raises(InputError, match="no inputs"):
        SafetyFilter(boxed("states: {x: [-1, 1]}\ndynamics: {x: -x}"))
    with pytest.raises(InputError, match="positive rate"):
        SafetyFilter(certificate, slope=-1.0)
    with pytest.raises(InputError, match="'hold' or 'backup'"):
        SafetyFilter(certificate, idle="home")


def test_the_filter_loads_no_code_of_synthesis_and_prints_nothing(pendulum_file):
    code = (
        "import sys; from uis_cbf_ros import Certificate, SafetyFilter; "
        "SafetyFilter(Certificate.load(sys.argv[1])).step([2.0, 1.1], [1.5]); "
        "print([m for m in ('osqp', 'torch', 'highspy', 'matplotlib') if m in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", code, pendulum_file], capture_output=True)
    assert (done.stdout, done.stderr) == (b"['osqp']\n", b"")
