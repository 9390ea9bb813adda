"""Gazebo's base moves as config/base.yaml says, and with its faults as the demo's figures say."""

from contextlib import closing

import numpy as np
import pytest

from uis_cbf_ros import Problem
from uis_cbf_ros.nodes.demo.base import FIGURES
from uis_cbf_ros.simulation.gazebo import room
from uis_cbf_ros.simulation.gazebo.base import FaultyDrives
from uis_cbf_ros.simulation.gazebo.world import GazeboWorld
from uis_cbf_ros.simulation.plant import advance
from uis_cbf_ros.simulation.run import Run

PROBLEM = Problem.load("base")
PERIOD = PROBLEM.timing.period


def drive(start, commands, faults=False):
    with closing(GazeboWorld("base", start)) as world:
        drives = FaultyDrives(world) if faults else world
        states = np.array([world.state, *(drives.advance(each, PERIOD) for each in commands)])
    held = np.vstack([commands, commands[-1]])
    return Run(PERIOD * np.arange(len(states)), states, held, held)


def wander(faults):
    """Extreme commands and halts, each for up to 0.6 s, from rest to rest in open space."""
    random, runs = np.random.default_rng(0), []
    choices = np.vstack([PROBLEM.input_set.vertices, [[1, 0], [-0.5, 0], [0, 1.5], [0, 0]]])
    for yaw in (0.3, 3.0, -1.6):
        commands = np.repeat(random.choice(choices, 60), random.integers(1, 13, 60), axis=0)[:50]
        runs.append(drive([-0.3, 0.1, yaw, 0, 0], np.vstack([commands, np.zeros((30, 2))]), faults))
        assert room.first_contact(runs[-1]) is None
    return runs


@pytest.fixture(scope="module")
def wandering(harmonic):
    return wander(faults=False)


def test_the_walls_are_the_blocked_cells_of_the_map():
    places = np.random.default_rng(0).uniform(*PROBLEM.domain[:2].T, (5000, 2))
    assert PROBLEM.map.clearance(places) == pytest.approx(room.wall_distances(places), abs=1e-9)


def test_the_base_starts_at_rest_in_the_given_pose(harmonic):
    with closing(GazeboWorld("base", [-1, 0.2, 2.5, 0, 0])) as world:
        assert world.state == pytest.approx([-1, 0.2, 2.5, 0, 0], abs=1e-6)


def test_each_period_has_a_pace_within_the_bounds(wandering):
    paces = []
    for run in wandering:
        before, after = (run.commands[:-1] - s[:, 3:] for s in (run.states[:-1], run.states[1:]))
        with np.errstate(all="ignore"):
            pace = np.log(before / after) / PERIOD / [1, 1.5]
        # Close to the command, the ratio is all noise, which the next test bounds.
        paces += pace[abs(before) > 0.1 * np.ptp(PROBLEM.input_set.bounds, axis=1)].tolist()
    print(f"base: pace from {min(paces):.2f} to {max(paces):.2f} in {len(paces)} periods")
    assert len(paces) > 150
    assert PROBLEM.disturbances[0, 0] < np.min(paces) <= np.max(paces) < PROBLEM.disturbances[0, 1]


def test_one_path_of_the_model_stays_close_to_gazebo_from_rest_to_rest(wandering):
    errors = []
    for run in wandering:
        modelled = run.states[0]
        for command, state in zip(run.commands, run.states[1:], strict=False):
            modelled = advance(PROBLEM, modelled, command, PROBLEM.disturbances.mean(1), PERIOD)
            errors.append(abs(PROBLEM.wrap(modelled - state)))
    worst = np.max(errors, axis=0)
    print(f"base: largest errors over four seconds {worst.round(4)}")
    assert (worst < PROBLEM.sensor_error / 2).all()  # gazebo_plant's sensor adds the other half
    assert np.hypot(*worst[:2]) < PROBLEM.map.radius - room.base_radius()


def test_the_faulty_base_has_a_dead_band_and_a_standing_error(harmonic):
    commands = np.repeat([[0.02, 0.04], [0.3, 0], [0, 1]], 40, axis=0)
    settled = drive([-0.3, 0.1, 0, 0, 0], commands, faults=True).states[40::40, 3:]
    assert settled == pytest.approx(np.array([[0, 0], [0.312, 0], [0, 0.93]]), abs=2e-3)


def test_the_faulty_base_keeps_the_contract_of_its_figures(harmonic):
    """Over each period, a speed's excess over its command shrinks at least by the stated lag."""
    for run in wander(faults=True):
        for side in 1, -1:
            most = (side * run.commands[:-1] * (1 + FIGURES.gain_error)).clip(0)
            before, after = (side * s[:, 3:] - most for s in (run.states[:-1], run.states[1:]))
            assert before.max() > 0.2
            assert (after <= before.clip(0) * np.exp(-PERIOD / FIGURES.lag) + 1e-3).all()
        x, y, yaw = run.states[:, :3].T
        steps, headings = np.diff(x + 1j * y), np.convolve(np.unwrap(yaw), [0.5, 0.5], "valid")
        aside = abs((steps * np.exp(-1j * headings)).imag).sum() / abs(steps).sum()
        print(f"base: it slips sideways by {aside:.2%} of its way")
        assert aside < FIGURES.drift[0]


def test_a_wall_stops_the_base_where_contact_is_reported(harmonic):
    run = drive([0, 1.5, np.pi / 2, 0, 0], np.tile([1.0, 0.0], (30, 1)))
    assert run.states[-1, [1, 3]] == pytest.approx([2.2, 0], abs=2e-3)
    assert room.first_contact(run) == pytest.approx(0.95, abs=PERIOD)
