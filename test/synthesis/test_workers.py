"""One seed gives one certificate on any workers, and an early end keeps what is proven."""

import logging
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from uis_cbf_ros import Certificate, InputError, NoProofError, Problem, synthesize, verify
from uis_cbf_ros.synthesis.deadline import Deadline

# Both take several tasks.
MESHES = Problem.load("windy_pendulum")
IMPLICIT = Problem.parse("""
states: {angle: [-pi, pi], speed: [-5, 5]}
periodic: [angle]
inputs: {torque: [-2, 2]}
dynamics: {angle: speed, speed: 3*torque + sin(angle)}
timing: {period: 0.02, delay: 0.01}
""")


def contents(certificate, folder):
    certificate.save(folder / "stored.npz")
    with np.load(folder / "stored.npz") as file:
        return {name: file[name].tobytes() for name in file if name.startswith("member")}


@contextmanager
def at_first_proof(action):
    """Runs the action once, when the progress log reports a proven member."""
    pending, log = [action], logging.getLogger("uis_cbf_ros")

    class Watcher(logging.Handler):
        def emit(self, record):
            if ": proven" in record.getMessage() and pending:
                pending.pop()()

    watcher, level = Watcher(), log.level
    log.addHandler(watcher)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(watcher)
        log.setLevel(level)
    assert not pending


@pytest.mark.parametrize("problem", [MESHES, IMPLICIT], ids=["meshes", "implicit"])
@pytest.mark.slow
def test_the_number_of_jobs_changes_nothing(problem, tmp_path):
    alone, shared = (contents(synthesize(problem, jobs=jobs), tmp_path) for jobs in (1, 3))
    assert alone and alone == shared


@pytest.mark.slow
def test_another_seed_gives_another_certificate(tmp_path):
    problems = IMPLICIT, Problem.parse(IMPLICIT.text + "synthesis: {seed: 1}")
    first, second = (contents(synthesize(problem), tmp_path) for problem in problems)
    assert first != second


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_certificate(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=0, protocol="tcp://", **local) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--nthreads", "1"]
        workers = [subprocess.Popen([*command, "--name", f"w{i}"], cwd=tmp_path) for i in (0, 1)]

        def kill_a_busy_worker():
            states = list(cluster.scheduler.workers.values())
            busiest = max(states, key=lambda state: len(state.processing))
            assert busiest.processing
            workers[int(busiest.name[1:])].kill()

        try:
            cluster.wait_for_workers(2, timeout=120)
            with at_first_proof(kill_a_busy_worker):
                certificate = synthesize(MESHES, scheduler=address)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert certificate.record["stopped"] == "finished"
    assert contents(certificate, tmp_path) == contents(synthesize(MESHES), tmp_path)


def test_a_wrong_scheduler_address_is_bad_input():
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        synthesize(MESHES, scheduler="nonsense://127.0.0.1")


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_time_limit_keeps_the_best_set_so_far(monkeypatch, jobs):
    with at_first_proof(lambda: monkeypatch.setattr(Deadline, "remaining", lambda _: 0.0)):
        certificate = synthesize(Problem.load("cartpole"), jobs=jobs)
    assert certificate.record["stopped"] == "time limit" and verify(certificate)


def test_a_time_limit_before_any_proof_says_so():
    with pytest.raises(NoProofError, match="Raise it with --time-limit"):
        synthesize(MESHES, jobs=1, time_limit=1e-6)


def test_ctrl_c_in_a_finalizer_is_not_lost():
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    with at_first_proof(Interrupted):
        assert synthesize(IMPLICIT, jobs=1).record["stopped"] == "interrupt"


def test_ctrl_c_writes_the_best_set_so_far(tmp_path):
    output = tmp_path / "cartpole.npz"
    command = [sys.executable, "-m", "uis_cbf_ros", "synthesize", "cartpole", "-o", output]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        next(line for line in process.stderr if ": proven" in line)
        os.killpg(process.pid, signal.SIGINT)  # a terminal signals the workers too
        assert "Traceback" not in process.stderr.read()
    certificate = Certificate.load(output)
    assert process.returncode == 0 and certificate.record["stopped"] == "interrupt"
    assert verify(certificate)


def test_a_lost_scheduler_keeps_the_best_set_so_far(tmp_path):
    distributed = pytest.importorskip("distributed")
    contact = tmp_path / "scheduler.json"
    local = ["--scheduler-file", contact, "--host", "127.0.0.1"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    roles = {"scheduler": ["--port", "0"], "worker": ["--no-nanny", "--nthreads", "1"]}
    scheduler, worker = (
        subprocess.Popen([sys.executable, "-m", f"distributed.cli.dask_{role}", *local, *own])
        for role, own in roles.items()
    )
    try:
        with distributed.Client(scheduler_file=str(contact), set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
            address = client.scheduler.address
        with at_first_proof(scheduler.kill):
            certificate = synthesize(MESHES, scheduler=address)
    finally:
        for process in scheduler, worker:
            process.kill()
            process.wait()
    assert certificate.record["stopped"] == "lost worker" and verify(certificate)
