"""A filter that is pickled or copied in mid-run goes on as the original does, and apart from it."""

import copy
import pickle
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import uis_cbf_ros
from uis_cbf_ros import Certificate, InputError, SafetyFilter
from uis_cbf_ros.propose.qp import NearestCommand
from uis_cbf_ros.simulation.hostile import start_state
from uis_cbf_ros.simulation.plant import advance
from uis_cbf_ros.simulation.staging import StagedLaser, staged

RELEASED = Path(__file__).parent / "released"
WAYS = [copy.copy, copy.deepcopy, lambda safety: pickle.loads(pickle.dumps(safety))]
STEPS = 60


def take(safety, scan, state, nominal, time):
    if scan:
        safety.see(scan, state[:3], time)
    result = safety.step(state, nominal, time)
    return result.u.tolist(), *result[1:], safety.guaranteed, safety.broken_assumption


def run_and_copy(certificate, ways, **options):
    """Copies from the step after the first correction, and what the original then met and said."""
    safety, problem = SafetyFilter(certificate, **options), certificate.problem
    laser = problem.scan and StagedLaser(certificate)
    state, period = start_state(staged(certificate)), problem.timing.period
    copies, later, push = [], [], problem.input_set.bounds[:, 1]
    for step in range(1000):
        nominal = None if len(later) % 20 > 16 else push
        arguments = laser and laser.scan(state), state, nominal, step * period
        said = take(safety, *arguments)
        if copies:
            later.append((arguments, said))
        elif step >= 10 and (said[1] != "passed" or step >= 40):
            copies = [way(safety) for way in ways]
        if len(later) == STEPS:
            return copies, later
        state = advance(problem, state, said[0], problem.disturbances.mean(1), period)
    raise AssertionError("no copy was made")


def assert_copies_follow(certificate, **options):
    copies, later = run_and_copy(certificate, WAYS, **options)
    assert any(said[4] for _, said in later) and len({str(said) for _, said in later}) > 1
    copies.append(copy.copy(copies[-1]))
    for each in copies:  # one after the other, so shared state would show
        assert [take(each, *arguments) for arguments, _ in later] == [said for _, said in later]


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.npz")), ids=lambda path: path.stem)
def test_of_each_stored_kind(path):
    assert_copies_follow(Certificate.load(path))


def test_with_options():
    assert_copies_follow(Certificate.load(RELEASED / "product.npz"), keep_direction=True, slope=2)


def test_of_a_base_with_a_laser(scan_base):
    assert_copies_follow(scan_base)


@pytest.mark.parametrize("kind", ["position", "velocity"])
def test_of_an_arm_with_collisions(desk_arm_files, kind):
    assert_copies_follow(Certificate.load(desk_arm_files[kind]))


def test_a_copys_sources_feed_it_alone():
    certificate = Certificate.load(RELEASED / "format4_base.npz")
    (safety := SafetyFilter(certificate)).add_source("sonar", "range")
    twin, state = copy.copy(safety), start_state(certificate)
    echo = SimpleNamespace(range=1.5, min_range=0.1, max_range=2.0, field_of_view=0.3)
    for step in range(5):
        assert not twin.sources["sonar"].see(echo, state[:3], 0.05 * step)
        fed, unfed = (each.step(state, [0.05, 0.0], 0.05 * step) for each in (twin, safety))
    assert fed.u.any() and not unfed.u.any() and "sonar" in unfed.reason


def test_in_another_process():
    (safety,), later = run_and_copy(Certificate.load(RELEASED / "format1.npz"), [copy.copy])
    script = (
        "import pickle, sys; safety, steps = pickle.load(sys.stdin.buffer)\n"
        "print([safety.step(*step).u.tolist() for step in steps])"
    )
    given = pickle.dumps((safety, [arguments[1:] for arguments, _ in later]))
    printed = subprocess.check_output([sys.executable, "-c", script], input=given)
    assert printed.decode().strip() == str([said[0] for _, said in later])


def test_a_warm_solver_and_its_copy_give_the_same_answers():
    random, box = np.random.default_rng(0), np.array([[-1.0, 1.0]] * 3)
    solver, gains = NearestCommand(np.zeros((0, 3)), np.zeros(0)), random.normal(size=(3, 9))
    for _ in range(30):
        gains += random.normal(scale=0.05, size=gains.shape)
        problem, twin = ([1.0, 1.0, 1.0], box, gains, np.full(9, 0.2)), copy.deepcopy(solver)
        assert twin.solve(*problem) == solver.solve(*problem) not in (None, problem[0])


def test_a_pickle_of_another_release_is_refused(monkeypatch):
    pickled = pickle.dumps(SafetyFilter(Certificate.load(RELEASED / "format1.npz")))
    monkeypatch.setattr(uis_cbf_ros, "_version", lambda: "9.9.9")
    with pytest.raises(InputError, match="new one from its certificate"):
        pickle.loads(pickled)
