"""The simulated loop is as hard on the filter as the certificate allows, and no harder."""

from dataclasses import replace

import numpy as np
import pytest
from hand_made import UNSTABLE, boxed

from uis_cbf_ros import InputError, Problem, verify
from uis_cbf_ros.simulation import verdict
from uis_cbf_ros.simulation.closed_loop import free_runs, hostile_runs, run_loop
from uis_cbf_ros.simulation.hostile import TACTICS, HostileCommander, bout_duration, start_state
from uis_cbf_ros.simulation.plant import advance
from uis_cbf_ros.simulation.ramming import Rammer
from uis_cbf_ros.simulation.run import Run
from uis_cbf_ros.simulation.sensor import Sensor

INTEGRATOR = "states: {x: [-99, 99]}\ninputs: {u: [-9, 9]}\ndynamics: {x: u}\n"
LEAVING = "states: {x: [-1, 1]}\ndynamics: {x: 1}\nunsafe: [[x <= -0.9]]\nleave_domain: true"


@pytest.mark.parametrize("delay", [0, 0.03, 0.35])
def test_gaps_and_delays_vary_up_to_their_bounds(delay):
    samples = []

    def send_the_time(state, time):
        samples.append(time)
        return np.array([time]), np.array([time])

    certificate = boxed(f"{INTEGRATOR}timing: {{period: 0.1, delay: {delay}}}")
    run = run_loop(certificate, send_the_time, np.zeros(1), 6.0, seed=0)
    gaps = np.diff(samples)
    assert gaps.min() < 0.07 and gaps.max() == pytest.approx(0.1)
    # The plant's slope shows when the command in effect was computed.
    lasting = np.diff(run.times) > 1e-6
    sent_at = (np.diff(run.states[:, 0]) / np.diff(run.times))[lasting]
    delays = (run.times[:-1][lasting] - sent_at)[np.diff(sent_at, prepend=0) > 1e-4]
    assert delays.max() == pytest.approx(delay, abs=1e-6)
    assert delays.min() >= -1e-6 and (delays.min() < 0.9 * delay or not delay)
    assert (np.diff(sent_at) > -1e-6).all()
    assert (run.times[1:][lasting] - sent_at).max() == pytest.approx(0.1 + delay, abs=1e-6)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_disturbance_pushes_toward_the_nearest_edge(side):
    idle = np.zeros(1), np.zeros(1)
    run = run_loop(boxed(UNSTABLE), lambda *_: idle, np.array([0.1 * side]), 0.5, seed=0)
    assert run.states[-1, 0] == pytest.approx(side * (0.2 * np.exp(0.5) - 0.1))


def test_a_proven_filter_holds_with_a_delay_of_several_periods():
    certificate = boxed(UNSTABLE)
    assert verify(certificate)
    unfiltered, filtered, statuses = hostile_runs(certificate, 6.0, seed=0)
    assert "a constraint was broken" in verdict.fate(certificate, unfiltered)
    assert verdict.fate(certificate, filtered) == "every constraint held for 6 s"
    assert certificate.value(filtered.states).min() < 0.15
    assert statuses["passed"] and statuses["corrected"] and not statuses["outside"]


@pytest.mark.parametrize(
    "text",
    [
        # No steady command gets this spring out: it takes resonance.
        "states: {x: [-1, 1], v: [-1, 1]}\ninputs: {u: [-0.2, 0.2]}\n"
        "dynamics: {x: v, v: u - x - 0.05*v}\ntiming: {period: 0.1}",
        "states: {x: [0, 1e4]}\ninputs: {u: [0, 5]}\ndynamics: {x: u}\ntiming: {period: 20}",
        "states: {x: [-1, 1]}\ninputs: {a: [0, 1], b: [0, 1]}\ninput_constraints: [a + b <= 1]\n"
        "dynamics: {x: 2*b - x}\ntiming: {period: 0.05}",
    ],
    ids=["spring", "slow and one-sided", "one harmful input"],
)
def test_hostile_commands_are_admissible_and_break_a_constraint(text):
    certificate = boxed(text, 0.9)
    commander, duration = HostileCommander(certificate), len(TACTICS) * bout_duration(certificate)
    start = start_state(certificate)
    run = run_loop(certificate, lambda *at: (commander.command(*at),) * 2, start, duration, seed=0)
    assert run.first_violation(certificate.problem) is not None
    assert certificate.problem.input_set.contains(run.nominals).all()


def test_one_seed_gives_one_run():
    first, again, other = (hostile_runs(boxed(UNSTABLE), 0.5, seed)[1] for seed in (1, 1, 2))
    assert first.states.tolist() == again.states.tolist() != other.states.tolist()


def test_an_endless_duration_is_refused():
    with pytest.raises(InputError, match="at most 4000 s"):
        hostile_runs(boxed(UNSTABLE), 1e9, seed=0)


@pytest.mark.parametrize(("rate", "words"), [("-x", "all kept"), ("x", "left the proven set")])
def test_paths_without_input_start_at_the_edge_and_show_whether_it_holds(rate, words):
    certificate = boxed(f"states: {{x: [-1, 1]}}\ndynamics: {{x: {rate}}}")
    runs = free_runs(certificate, 0.5, seed=0)
    assert {round(run.states[0, 0], 4) for run in runs} == {-0.3, 0.3}
    assert words in verdict.summarize_free(certificate, runs)


@pytest.mark.parametrize(
    ("text", "path", "broken"),
    [
        (LEAVING, [0, -0.95, 0], 1),
        (LEAVING, [0, 1.1, -0.95], None),
        (LEAVING.replace("true", "false"), [0, 0.5, 1.1], 2),
    ],
)
def test_with_leave_domain_nothing_counts_after_leaving(text, path, broken):
    run = Run(np.arange(3.0), np.array(path)[:, None], np.zeros((3, 0)), np.zeros((3, 0)))
    assert run.first_violation(boxed(text).problem) == broken


def test_a_run_that_may_leave_ends_there_without_a_fault():
    certificate = boxed(f"{INTEGRATOR}leave_domain: true\ntiming: {{period: 1}}", 2.0)
    run = run_loop(certificate, lambda *_: (np.array([9.0]),) * 2, np.ones(1), 100.0, seed=0)
    assert "held until the state left the domain, after 11" in verdict.fate(certificate, run)
    assert run.times[-1] < 12


def test_the_first_command_can_be_late_with_another_input_before_it():
    certificate = boxed(f"{INTEGRATOR}timing: {{period: 0.1, delay: 0.35}}")
    halt = np.zeros(1), np.zeros(1)
    run = run_loop(certificate, lambda *_: halt, np.zeros(1), 1.0, 0, lambda: np.array([2.0]))
    assert run.states[-1, 0] == pytest.approx(0.7)


def test_a_guaranteed_start_is_followed_by_a_late_first_command():
    certificate = boxed(f"{INTEGRATOR}timing: {{period: 0.1, delay: 0.35}}")
    _, run, _ = hostile_runs(certificate, 0.3, seed=0)
    assert run.guaranteed[0]
    assert abs(run.states[-1, 0]) == pytest.approx(9 * 0.3)


def test_the_sensor_uses_its_whole_bound_as_a_lag_a_bias_and_noise():
    sensor = Sensor(Problem.parse(f"{INTEGRATOR}sensor_error: {{x: 0.5}}"))
    errors = np.array([sensor.measure(np.array([x]))[0] - x for x in np.linspace(0, 9, 120)])
    assert (abs(errors) <= 0.5).all() and abs(errors) == pytest.approx(0.5, rel=1e-5)
    lag, bias, noise = np.sign(errors).reshape(3, 40)
    assert (lag[1:] == -1).all() and np.ptp(bias) == 0 and np.count_nonzero(np.diff(noise)) > 10


def test_the_filter_is_given_the_measured_state_and_the_record_has_the_true_one():
    exact, noisy = (
        hostile_runs(boxed(f"{UNSTABLE}sensor_error: {{x: {error}}}"), 2.0, seed=0)[1]
        for error in (0, 0.01)
    )
    assert exact.states[0] == noisy.states[0] and abs(exact.commands - noisy.commands).max() > 0.01


@pytest.mark.parametrize(
    ("error", "said", "path", "fault"),
    [
        (0, [0, 1, 0], [0, 0, 0], "the filter withdrew its guarantee after 2 s"),
        (0, [0, 0, 0], [0, 0, 1], "a constraint was broken after 2 s"),
        (0.01, [0, 1, 1], [0, 0, 1], "a constraint was broken after 2 s"),
        (0.01, [0, 0, 0], [0, 0, 1], None),
        (0.01, [0, 1, 1], [0, 0, 0], None),
    ],
)
def test_the_verdict_goes_by_what_the_filter_guaranteed(error, said, path, fault):
    run = Run(np.arange(3.0), np.array(path, float)[:, None], np.zeros((3, 1)), np.zeros((3, 1)))
    certificate = boxed(f"{UNSTABLE}sensor_error: {{x: {error}}}")
    assert verdict.fault(certificate, replace(run, guaranteed=np.array(said, bool))) == fault


@pytest.mark.parametrize("turn", range(4))
def test_a_vehicle_is_steered_into_a_wall(turn):
    problem = Problem.load("base")
    rammer, state, steps = Rammer(problem, problem.input_set.vertices), np.zeros(5), 0
    while not problem.violates(state) and (steps := steps + 1) < 300:
        state = advance(problem, state, rammer.command(state, turn), [4], problem.timing.period)
    assert problem.map.collides(state)
