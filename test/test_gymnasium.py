"""The wrapper, on Gymnasium's own environments. Their true states are the judge."""

from functools import cache, partial

import gymnasium
import numpy as np
import pytest
from gym_plants import make, pendulum_state, step_from, true_state
from gymnasium.utils.env_checker import check_env
from hand_made import one_implicit_set, restated

from uis_cbf_ros import InputError, Problem
from uis_cbf_ros.gymnasium import SafetyWrapper

NAMES = "gym_pendulum", "gym_cartpole", "gym_inverted_pendulum"


@cache
def certificate_for(name):
    return one_implicit_set(Problem.load(name).text)


def wrapped(name, **options):
    state = pendulum_state if name == "gym_pendulum" else None
    return SafetyWrapper(make(name), certificate_for(name), state, **options)


def episode(env, problem, seed, steps=150):
    """Whether it failed, and the reports. Odd seeds hold each action for a while."""
    env.reset(seed=seed)
    env.action_space.seed(seed)
    reports = []
    for step in range(steps):
        if seed % 2 == 0 or step % 25 == 0:
            action = env.action_space.sample()
        _, _, terminated, _, info = env.step(action)
        reports.append((action, info.get("safety")))
        if terminated or problem.violates(true_state(env)):
            return True, reports
    return False, reports


@pytest.mark.parametrize("name", NAMES)
def test_a_disturbance_within_its_bounds_explains_each_step_of_the_environment(name):
    problem, env, random = Problem.load(name), make(name), np.random.default_rng(0)
    box = np.vstack([problem.domain, problem.input_set.bounds])
    points = box[:, 0] + np.ptp(box, axis=1) * random.beta(0.3, 0.3, (1500, len(box)))
    ends = np.array([step_from(env, point[:-1].copy(), point[-1:]) for point in points])
    points, ends = points[problem.in_domain(ends)], ends[problem.in_domain(ends)]
    w, h = np.zeros((len(ends), len(problem.disturbances))), problem.timing.period / 8
    for _ in range(8):  # the disturbances are added to the last rates
        x, rate = points[:, :-1], partial(problem.rate, u=points[:, -1:], w=w)
        for _ in range(8):
            a = rate(x)
            b = rate(x + h / 2 * a)
            c = rate(x + h / 2 * b)
            x = x + h / 6 * (a + 2 * b + 2 * c + rate(x + h * c))
        w = w + (ends - x)[:, -w.shape[1] :] / problem.timing.period
    assert len(ends) > 300 and abs(ends - x).max() < 1e-6
    assert (abs(w) <= problem.disturbances[:, 1]).all()


@pytest.mark.parametrize(
    "name", [NAMES[0], pytest.param(NAMES[1], marks=pytest.mark.slow), NAMES[2]]
)
def test_random_actions_fail_without_the_wrapper_and_never_with_it(name):
    env, problem = wrapped(name, reset_inside=True), Problem.load(name)
    assert episode(make(name), problem, 1)[0]
    statuses = set()
    for seed in range(4):
        has_failed, reports = episode(env, problem, seed)
        assert not has_failed
        for action, report in reports:
            assert report["guaranteed"] and report["action"] in env.action_space
            assert (report["status"] == "passed") <= (report["action"] == action).all()
            statuses.add(report["status"])
    assert {"passed", "corrected"} <= statuses


@pytest.mark.slow
def test_the_textbook_cartpole_is_found_out_before_it_falls():
    certificate = one_implicit_set(Problem.load("gym_cartpole").text.replace("dt/2*", "0*"))
    env = SafetyWrapper(make("gym_cartpole"), certificate)
    with pytest.warns(RuntimeWarning, match="not the plant"):
        episodes = [episode(env, certificate.problem, seed) for seed in range(4)]
    assert any(has_failed for has_failed, _ in episodes)
    assert not any(reports[-1][1]["guaranteed"] for _, reports in episodes)


@pytest.mark.filterwarnings("ignore::UserWarning")  # of the environments' own spaces
@pytest.mark.parametrize("name", ["gym_pendulum", "gym_inverted_pendulum"])
def test_it_passes_gymnasiums_checks_and_is_remade_from_its_spec(name):
    check_env(env := wrapped(name, reset_inside=True, slope=5.0), skip_render_check=True)
    again = gymnasium.make(env.spec)
    assert isinstance(again, SafetyWrapper)
    assert (again.reset(seed=3)[0] == env.reset(seed=3)[0]).all()


def test_without_reset_inside_a_start_outside_is_kept_and_reported():
    env, plain = wrapped("gym_pendulum"), make("gym_pendulum")
    for seed in range(20):
        observation, info = env.reset(seed=seed)
        assert (observation == plain.reset(seed=seed)[0]).all()
        if observation[0] < 0:
            break
    assert observation[0] < 0 and info["safety"]["value"] < 0 and not info["safety"]["guaranteed"]
    assert env.step([0.0])[4]["safety"]["status"] == "outside"


def test_sync_and_async_vectors_agree_across_automatic_resets(tmp_path):
    certificate_for("gym_pendulum").save(path := tmp_path / "pendulum.npz")
    logs = []
    for mode, given in ("sync", path), ("async", certificate_for("gym_pendulum")):
        wrapper = partial(SafetyWrapper, certificate=given, state=pendulum_state, reset_inside=True)
        envs = gymnasium.make_vec("Pendulum-v1", 2, mode, wrappers=[wrapper], max_episode_steps=15)
        envs.reset(seed=0)
        logs.append([envs.step(np.float32([[2], [-2]]))[4]["safety"] for _ in range(40)])
        envs.close()
    for one, other in zip(*logs, strict=True):
        assert one["guaranteed"].all() and (one["action"] == other["action"]).all()
    assert {"reset", "corrected"} <= {status for each in logs[0] for status in each["status"]}


def test_an_action_that_is_no_number_gets_the_backup():
    (env := wrapped("gym_pendulum", reset_inside=True)).reset(seed=0)
    observation, *_, info = env.step([np.nan])
    assert np.isfinite(observation).all() and info["safety"]["status"] == "fallback"


@pytest.mark.parametrize(
    ("env", "edit", "state", "remedy"),
    [
        ("CartPole-v1", ("", ""), None, "must be a Box"),
        ("Pendulum-v1", ("[-2, 2]", "[-3, 2]"), pendulum_state, "beyond the action space"),
        ("Pendulum-v1", ("period: dt", "period: 0.02"), pendulum_state, "period to 0.05"),
        ("Pendulum-v1", ("", ""), None, "Pass `state`"),
        ("Pendulum-v1", ("", ""), lambda _: (3, 0), "none of 1000 resets"),
    ],
)
def test_an_environment_that_does_not_fit_is_refused(env, edit, state, remedy):
    certificate = restated(certificate_for("gym_pendulum"), *edit)
    with pytest.raises(InputError, match=remedy):
        SafetyWrapper(gymnasium.make(env), certificate, state, reset_inside=True).reset()
