"""What a driver can and cannot do with a base that only its laser guards."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scan_robots import (
    FRONT,
    LONG,
    WALL,
    all_passed,
    doorway,
    hold,
    started,
    variant,
    with_post,
)

from uis_cbf_ros import Problem, synthesize, verify
from uis_cbf_ros.core.problem.maps import Grid
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.robots import base
from uis_cbf_ros.robots.laser import NOISE, LaserFigures
from uis_cbf_ros.simulation.room_runs import hostile_driver
from uis_cbf_ros.simulation.rooms import Laser, Room, random_room

LASERS = {
    "270 degrees": FRONT,
    "100 beams, clockwise": Laser(100, -math.tau, failures=0),
    "4,000 beams, turned, short": Laser(4000, math.tau, (0, 0.1, 2), range_max=3),
    "a twentieth fail": Laser(720, math.tau, failures=0.05),
}
ANY_LASER = pytest.mark.parametrize("laser", LASERS.values(), ids=LASERS)
WORST = 1 - 1e-6


@pytest.fixture
def long_base(any_base):
    clearance = 0.1 if any_base.problem.drives else 0.18
    return variant(any_base, LONG, radius=None, start_clearance=clearance)


@pytest.mark.parametrize("seed", range(4))
def test_a_hostile_driver_touches_nothing_and_noise_raises_no_alarm(any_base, long_base, seed):
    certificate = long_base if seed % 2 else any_base
    scan, laser = certificate.problem.scan, list(LASERS.values())[seed % 4]
    room = random_room(np.random.default_rng(seed), scan.radius + 0.2, scan.thinnest)
    run = started(certificate, room, laser, noise=WORST, seed=seed)
    states, gaps, results = run.drive(hostile_driver(certificate.problem, room, seed), 10)
    assert 0 < gaps.min() < 0.3
    assert abs(states[:, 3]).max() > 0.1
    promises = run.guard.promises
    assert all(promises) or results[promises.index(False)].status == "outside"


@ANY_LASER
def test_it_stops_near_a_wall_and_backs_away(any_base, laser):
    run = started(any_base, WALL, laser)
    states, gaps, results = hold(run, [0.5, 0], 4)
    assert all_passed(results[:30])
    assert 0.02 < gaps[-1] < (0.08 if any_base.problem.drives else 0.2)
    assert not states[:, 2].any()  # it does not swerve
    assert all_passed(hold(run, [-0.3, 0], 2)[2][15:])


def test_pressed_against_a_wall_it_still_turns(any_base):
    run = started(any_base, WALL, noise=WORST)
    hold(run, [0.5, 0], 4)
    assert hold(run, [0.5, 1], 3)[0][-1, 2] > 0.8


@ANY_LASER
def test_it_passes_a_doorway_unchanged(any_base, laser):
    run = started(any_base, doorway(0.42, 0.7), laser, (0, 0, 0.7))
    _, gaps, results = hold(run, [0.5, 0], 4)
    assert all_passed(results)
    assert gaps.min() == pytest.approx(0.2)


def test_a_fast_base_starts_with_a_guarantee_and_keeps_its_top_speed(tmp_path):
    robot = base.Base(1.2, 1.5, 1.5, 2, radius=0.2, **NOISE)
    base.write_base(tmp_path, robot, Timing(0.05, 0.05), [], laser=LaserFigures())
    certificate = synthesize(Problem.load(tmp_path / "problem.yaml"), jobs=1)
    run = started(certificate, Room.of_boxes([[[-9, 9], [-9, 9]]]), FRONT, noise=WORST)
    hold(run, [0, 0], 0.5)
    assert run.guard.guaranteed
    assert all_passed(hold(run, [1.2, 0], 4)[2][40:])


def test_a_long_robot_passes_a_doorway_that_its_disc_does_not(long_base):
    laser = replace(FRONT, mount=(0.38, 0, 0))
    run = started(long_base, doorway(0.4, 0.7), laser, (0, 0, 0.7))
    assert all_passed(hold(run, [0.5, 0], 2.5)[2])
    states, gaps, _ = hold(run, [0, 2], 3)  # in the doorway, it has no room to turn
    assert gaps.min() > 0
    assert 0.7 < states[-1, 2] < 1.3


def test_a_blind_rear_allows_driving_and_turning_but_no_reversing(any_base):
    run = started(any_base, WALL, FRONT)
    assert hold(run, [-0.5, 0], 3)[0][:, 0].min() > -0.03
    assert all_passed(hold(started(any_base, WALL, FRONT), [0, 2], 2)[2])
    trusting = started(variant(any_base, unseen="free"), WALL, FRONT)
    assert all_passed(hold(trusting, [-0.5, 0], 3)[2])


def test_without_a_start_clearance_the_guarantee_begins_once_the_rear_was_seen(any_base):
    run = started(variant(any_base, start_clearance=None), WALL, replace(FRONT, mount=(0, 0, 0)))
    states, _, results = hold(run, [-0.5, 0], 1)
    assert not states.any() and not run.guard.guaranteed
    assert "unseen space" in results[-1].reason
    hold(run, [0, 2], 4)
    assert run.guard.guaranteed


def test_it_reverses_only_as_far_as_it_remembers(any_base):
    run = started(variant(any_base, memory=1), Room.of_boxes([[[-6, 6], [-6, 6]]]), FRONT)
    turned_at = hold(run, [0.5, 0], 5)[0][-1, 0]
    assert 0.1 < turned_at - hold(run, [-0.5, 0], 5)[0][-1, 0] < 0.9


def test_it_drives_far_from_the_origin(any_base):
    far = complex(4e6, -7e6)
    run = started(any_base, Room(WALL.walls + far), pose=(far.real, far.imag, 0))
    _, gaps, results = hold(run, [0.5, 0], 4)
    assert all_passed(results[:30]) and run.guard.guaranteed
    assert 0.02 < gaps[-1] < (0.08 if any_base.problem.drives else 0.2)
    assert np.allclose(run.guard.stopping_path[:, :2], run.state[:2], rtol=0, atol=0.05)
    assert any_base.value(run.state) > 0 and not any_base.problem.violates(run.state)


def test_it_brakes_at_once_for_what_appears_in_its_way_and_can_back_away(any_base):
    run = started(any_base, WALL)
    hold(run, [0.5, 0], 1)
    run.room = with_post(WALL, run.state[0] + 0.22 + 0.25 + 0.1, 0, 0.1)
    first, *later = hold(run, [0.5, 0], 1.5)[2]
    assert all_passed([first])  # the scan that shows it comes a period late
    assert not np.any([result.u for result in later[:2]])
    assert "an obstacle 0.2" in later[0].reason
    assert not run.guard.promises[-29]
    before = run.state[0]
    assert hold(run, [-0.3, 0], 2.5)[0][-1, 0] < before - 0.3
    assert run.guard.guaranteed


@pytest.mark.parametrize("seed", range(3))
def test_from_too_near_a_wall_it_only_gets_farther(any_base, seed):
    run = started(any_base, WALL, pose=(1.265, 0, 0.5 * seed), noise=WORST, seed=seed)
    assert "an obstacle 0.0" in hold(run, [0.5, 0], 0.05)[2][0].reason
    for command in [1e-3, 0], [0.5, 0], [0.02, -0.1]:
        assert hold(run, command, 1)[1].min() > 0.0149
    assert run.drive(hostile_driver(any_base.problem, WALL, seed), 5)[1].min() > 0.01
    run.drive(lambda state, time: [0.3, 3 * math.remainder(math.pi - state[2], math.tau)], 4)
    assert run.guard.guaranteed


def test_a_long_robot_leaves_a_wall_that_it_stands_alongside(long_base):
    run = started(long_base, WALL, pose=(1.22, 0, math.pi / 2))
    assert hold(run, [0.3, -1], 2)[1].min() > 0.04
    run = started(long_base, WALL, pose=(1.22, 0, math.pi / 2))
    states, gaps, _ = hold(run, [0.3, 0], 3)
    assert states[-1, 1] > 0.5
    assert gaps.min() > 0.079


def test_a_map_and_a_scan_each_keep_it_off_what_only_they_know(any_base):
    """The map ends at x = -1, where the room goes on; the post is on no map."""
    grid = Grid.of(np.zeros((60, 40)), (-1.0, -1.0), 0.05)
    section = "map: {file: room.yaml, position: [x, y], radius: 0.22}\n"
    both = variant(any_base, section, [grid])
    assert verify(both)
    run = started(both, with_post(WALL, 0.8, 0, 0.025), noise=WORST)
    assert 0 < hold(run, [0.5, 0], 3)[1].min() < 0.2
    states = hold(run, [-0.5, 0], 5)[0]
    assert not both.problem.violates(states).any()
    assert both.problem.violates(states[-1] - [0.2, 0, 0, 0, 0])
    assert all(run.guard.promises)
