"""Gazebo, the hostile commander and the unchanged filter node, each in a process of its own."""

from dataclasses import replace

import numpy as np
import pytest
from gazebo_probes import eventually

from uis_cbf_ros import Certificate
from uis_cbf_ros.nodes.demo.base import FIGURES
from uis_cbf_ros.nodes.demo.gazebo_launch import message_parameters
from uis_cbf_ros.simulation.gazebo import room
from uis_cbf_ros.simulation.run import Run
from uis_cbf_ros.simulation.staging import staged
from uis_cbf_ros.simulation.verdict import fault

pytestmark = pytest.mark.usefixtures("gazebo")

SECONDS = {"pendulum": 20.0, "cartpole": 10.0, "base": 30.0}
SECONDS_UNFILTERED = {"pendulum": 3.0, "cartpole": 1.0, "base": 10.0}
# In lockstep, a pause on a busy machine is no fault.
PATIENT = {"state_timeout": 3600, "command_timeout": 3600}


@pytest.fixture
def close_the_loop(session, descendants, tmp_path):
    def run(system, certificate_file, filtered, warnings=(), seconds=None):
        """The logs must have each of `warnings`, or else no doubt of the guarantee."""
        seconds = seconds or (SECONDS if filtered else SECONDS_UNFILTERED)[system]
        common = {
            "certificate": certificate_file,
            "use_sim_time": True,
            **message_parameters(system, "gazebo"),
        }
        peers = [session.node("commander", **common)]
        if filtered:
            peers.append(session.node("safety_filter", **common, **PATIENT))
        plant = session.node(
            "gazebo_plant",
            [] if filtered else ["command:=nominal_command"],
            certificate=certificate_file,
            duration=seconds,
            real_time_factor=0,
            record=tmp_path / "run.npz",
        )
        assert eventually(lambda: descendants.servers()), session.output(plant)
        session.expect_exit(plant, 0)
        assert set(descendants.alive()) == {peer.pid for peer in peers}
        with np.load(tmp_path / "run.npz") as arrays:
            record = Run(**arrays)
        assert record.times[-1] == pytest.approx(seconds)
        said = session.output(plant) + session.output(peers[-1])
        assert all(warning in said for warning in warnings), said
        # With a laser, the guarantee lapses before the first scan, and to leave what is too near.
        has_laser = Certificate.load(certificate_file).problem.scan
        assert warnings or ("assumption is broken" if has_laser else "not hold") not in said, said
        return record

    return run


def test_without_the_filter_a_constraint_is_broken(system, certificate_file, close_the_loop):
    certificate = Certificate.load(certificate_file)
    run = close_the_loop(system, certificate_file, filtered=False)
    broken = run.first_violation(certificate.problem)
    print(f"{certificate.problem.name}: broken after {broken} s")
    assert certificate.value(run.states[0]) > 0
    assert broken is not None


def test_with_the_filter_every_constraint_holds(system, certificate_file, close_the_loop):
    certificate = Certificate.load(certificate_file)
    run = close_the_loop(system, certificate_file, filtered=True)
    problem, h = certificate.problem, certificate.value(run.states)
    changed = ~np.isclose(run.commands, run.nominals).all(axis=1)
    print(f"{problem.name}: h from {h[0]:.3g} down to {h.min():.3g}, {changed.mean():.0%} changed")
    assert fault(certificate, run) is None
    low, high = problem.input_set.bounds.T
    assert ((low <= run.commands) & (run.commands <= high)).all()
    # A filter that only ever sent its backup law would keep the plant near its start.
    assert h.min() < h[0] / 4
    assert changed.any()


def test_without_the_filter_the_base_touches_a_wall(harmonic, new_base_file, close_the_loop):
    run = close_the_loop("base", new_base_file(), filtered=False)
    print(f"base: contact after {room.first_contact(run)} s")
    assert room.gaps(run)[0] > 0.3
    assert room.first_contact(run) is not None


@pytest.mark.parametrize("kind", ["map", "scan", "equations"])
def test_with_the_filter_the_base_comes_near_walls_and_touches_none(
    harmonic, kind, base_file, new_base_file, close_the_loop
):
    file = base_file if kind == "equations" else new_base_file(scan=kind == "scan")
    run = close_the_loop("base", file, filtered=True)
    way = np.linalg.norm(np.diff(run.states[:, :2], axis=0), axis=1).sum()
    passed = (run.commands == run.nominals).all(axis=1).mean()
    print(
        f"{kind}: least gap {room.gaps(run).min():.3f} m, {way:.1f} m driven, {passed:.0%} passed"
    )
    assert room.first_contact(run) is None
    assert run.first_violation(staged(Certificate.load(file)).problem) is None
    # A filter that only ever sent zero would pass the two checks above.
    assert room.gaps(run).min() < 0.2 and way > 5 and 0.2 < passed < 1


def test_figures_that_flatter_the_base_lose_the_guarantee(harmonic, new_base_file, close_the_loop):
    file = new_base_file(figures=replace(FIGURES, lag=0.05, acceleration=5.0))
    warnings = "dynamics are not those of Gazebo's base", "an assumption is broken: the speed"
    close_the_loop("base", file, filtered=True, warnings=warnings, seconds=5.0)
