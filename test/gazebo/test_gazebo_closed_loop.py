"""Gazebo, the hostile commander and the unchanged filter node, each in a process of its own."""

import numpy as np
import pytest
from gazebo_probes import eventually

from uis_cbf_ros import Certificate
from uis_cbf_ros.nodes.demo.gazebo_launch import state_sources
from uis_cbf_ros.simulation.run import Run

pytestmark = pytest.mark.usefixtures("gazebo")

SECONDS = 20.0
# In lockstep, a pause on a busy machine is no fault.
PATIENT = {"state_timeout": 3600, "command_timeout": 3600}


@pytest.fixture
def close_the_loop(system, certificate_file, session, descendants, tmp_path):
    def run(filtered):
        common = {
            "certificate": certificate_file,
            "state_sources": state_sources(system),
            "use_sim_time": True,
        }
        peers = [session.node("commander", **common)]
        if filtered:
            peers.append(session.node("safety_filter", **common, **PATIENT))
        plant = session.node(
            "gazebo_plant",
            [] if filtered else ["command:=nominal_command"],
            certificate=certificate_file,
            duration=SECONDS,
            real_time_factor=0,
            record=tmp_path / "run.npz",
        )
        assert eventually(lambda: descendants.servers()), session.output(plant)
        session.expect_exit(plant, 0)
        assert set(descendants.alive()) == {peer.pid for peer in peers}
        with np.load(tmp_path / "run.npz") as arrays:
            record = Run(**arrays)
        assert record.times[-1] == pytest.approx(SECONDS)
        return record

    return run


def test_without_the_filter_a_constraint_is_broken(certificate_file, close_the_loop):
    certificate, run = Certificate.load(certificate_file), close_the_loop(filtered=False)
    broken = run.first_violation(certificate.problem)
    print(f"{certificate.problem.name}: broken after {broken} s")
    assert certificate.value(run.states[0]) > 0
    assert broken is not None


def test_with_the_filter_every_constraint_holds(certificate_file, close_the_loop):
    certificate, run = Certificate.load(certificate_file), close_the_loop(filtered=True)
    problem, h = certificate.problem, certificate.value(run.states)
    changed = ~np.isclose(run.commands, run.nominals).all(axis=1)
    print(f"{problem.name}: h from {h[0]:.3g} down to {h.min():.3g}, {changed.mean():.0%} changed")
    assert run.first_violation(problem) is None
    assert h.min() >= 0
    low, high = problem.input_set.bounds.T
    assert ((low <= run.commands) & (run.commands <= high)).all()
    # A filter that only ever sent its backup law would keep the plant near its start.
    assert h.min() < h[0] / 4
    assert changed.any()
