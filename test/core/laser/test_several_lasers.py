"""Lasers that free space together, each with its own timing and its own evidence."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scan_robots import ALL_ROUND, FRONT, LONG, WALL, all_passed, hold, started, variant, with_post
from sensor_robots import FRONT_LEFT, HALL, REAR_RIGHT, sensed

from uis_cbf_ros import InputError, SafetyFilter
from uis_cbf_ros.simulation.room_runs import hostile_driver
from uis_cbf_ros.simulation.rooms import Laser, Room, random_room

CORNERS, WORST = {"front": FRONT_LEFT, "rear": REAR_RIGHT}, 1 - 1e-6
HALVES = {"front": Laser(400, 3.6, (0.1, 0, 0)), "rear": Laser(400, 3.6, (-0.1, 0, math.pi))}


@pytest.fixture(scope="module")
def long_base(scan_base):
    return variant(scan_base, LONG, radius=None, start_clearance=0.1)


@pytest.mark.parametrize("command", [[0.5, 0], [-0.5, 0], [0, 1], [-0.4, 0.5]])
def test_with_one_at_each_corner_it_goes_any_way_from_the_start(long_base, command):
    robot = sensed(long_base, CORNERS, noise=WORST)
    assert all_passed(robot.hold(command, 3)[2]) and all(robot.guard.promises)


@pytest.mark.parametrize("seed", range(2))
def test_a_hostile_driver_touches_nothing(long_base, seed):
    room = random_room(np.random.default_rng(seed), 0.75, long_base.problem.scan.thinnest)
    robot = sensed(long_base, CORNERS, room=room, noise=WORST, seed=seed)
    _, gaps, results = robot.run.drive(hostile_driver(long_base.problem, room, seed), 10)
    assert 0 < gaps.min() < 0.2
    promises = robot.guard.promises
    assert all(promises) or results[promises.index(False)].status == "outside"


def test_one_that_dies_is_named_and_stops_the_robot_until_it_is_back(scan_base):
    robot = sensed(scan_base, HALVES)
    robot.sensors["rear"] = None
    assert not robot.hold([0.3, 0], 0.7)[2][-1].u.any() and not robot.guard.guaranteed
    assert robot.guard.broken_assumption == "the scan on rear is stale, over 0.5 s old"
    robot.sensors["rear"] = HALVES["rear"]
    assert all_passed(robot.hold([0.3, 0], 1.5)[2][-3:]) and robot.guard.guaranteed


def test_one_that_loses_its_returns_is_not_covered_up_by_the_other(scan_base):
    robot = sensed(scan_base, HALVES, room=WALL, pose=(0, 0, math.pi))
    robot.sensors["rear"] = replace(HALVES["rear"], failures=1, failed=math.inf)
    assert robot.hold([-0.5, 0], 4)[1].min() > 0.1
    assert "the scan on rear is stale" in robot.guard.broken_assumption


def test_what_one_laser_hits_blocks_the_way_though_another_looks_over_it(scan_base):
    class Low(Laser):
        def scan(self, room, *more):
            return super().scan(with_post(room, 1, 0, 0.1), *more)

    robot = sensed(scan_base, {"high": ALL_ROUND, "low": Low()})
    assert 0.5 < robot.hold([0.5, 0], 3)[0][-1, 0] < 0.68 and all(robot.guard.promises)


@pytest.mark.parametrize("figure", ["obstacle_speed", "mover_speed"])
def test_a_scan_of_the_front_does_not_take_back_what_may_move_behind(scan_base, figure):
    robot, speeds = sensed(variant(scan_base, **{figure: 1.0}), HALVES), []
    for step in range(60):
        robot.run.room = with_post(HALL, x := -2.5 + 0.05 * step, 0, 0.15)
        if robot.run.state[0] - x < 0.22 + 0.15:
            break
        speeds.append(abs(robot.hold([-0.5, 0], 0.05)[0][-1, 3]))
    assert max(speeds) > 0.4 and speeds[-1] < 0.01


def test_the_start_clearance_yields_to_the_first_scan_of_each_laser(scan_base):
    """The post is within it, and only the laser that reports last sees it."""
    safety, random = SafetyFilter(variant(scan_base, start_clearance=0.5)), np.random.default_rng(0)
    room, rear = with_post(HALL, -0.5, 0, 0.1), HALVES["rear"]
    for step in range(20):
        blind = replace(rear, failures=1) if step > 2 else rear
        for laser in HALVES["front"], rear:
            scan = laser.scan(room, np.zeros(3), random.uniform(0, 0.001), random)
            if laser is rear and blind is not rear:
                scan.ranges[100:300] = math.nan
            safety.see(scan, [0, 0, 0], step / 20, laser.mount)
        result = safety.step(np.zeros(5), [-0.5, 0], step / 20)
    assert result.u[0] > -0.45


def test_scans_from_two_mounts_are_of_two_lasers_until_a_reset(scan_base):
    run, rear = started(scan_base, HALL, FRONT), replace(FRONT, mount=(-0.15, 0, math.pi))

    def reverse(state, time):
        run.guard.see(
            rear.scan(HALL, state, 0, np.random.default_rng(run.steps)), state[:3], time, rear.mount
        )
        return [-0.5, 0]

    assert all_passed(run.drive(reverse, 2)[2])
    assert "from the mount (-0.15, 0.00, 3.14) is stale" in hold(run, [0.5, 0], 1)[2][-1].reason
    run.guard.reset()
    assert all_passed(hold(run, [0.5, 0], 2)[2][-5:])


@pytest.mark.parametrize(
    "yaw", [lambda t: 1.0 * (t > 1), lambda t: 1.0 * (t % 2 > 1), lambda t: 7 * t]
)
def test_one_laser_whose_mount_moves_stays_one_laser(scan_base, yaw):
    run, results = started(scan_base, HALL, ALL_ROUND), []
    for step in range(30):
        run.laser = replace(ALL_ROUND, mount=(0, 0, yaw(step / 10)))
        results += hold(run, [0.5, 0], 0.1)[2]
    assert all_passed(results)


def test_what_lasers_showed_together_does_not_grow_nor_outlast_the_memory(scan_base):
    """Both look ahead. With exact odometry, no error wears the space behind away."""
    exact = variant(scan_base, memory=1, drift="[0, 0]", odometry_error="[0, 0]")
    robot = sensed(
        exact, {"left": Laser(200, 3.6, (0.1, 0.05, 0)), "right": Laser(200, 3.6, (0.1, -0.05, 0))}
    )
    robot.hold([0, 0], 10)
    assert robot.hold([-0.5, 0], 2)[0][-1, 0] > -0.05
    turned_at = robot.hold([0.5, 0], 5)[0][-1, 0]
    assert 0.1 < turned_at - robot.hold([-0.5, 0], 5)[0][-1, 0] < 1.0


def test_a_scan_whose_time_is_ahead_never_passes_for_fresh(scan_base):
    run = started(scan_base, WALL, None)

    def drive(state, time):
        scan = ALL_ROUND.scan(WALL, state, 0, np.random.default_rng(run.steps))
        run.guard.see(scan, state[:3], time + 0.4)
        return [0.5, 0]

    states, _, results = run.drive(drive, 2)
    assert not states.any() and not any(run.guard.promises)
    assert "a time later than the state's" in results[-1].reason


@pytest.mark.parametrize(
    ("brakes", "periods", "keeps"), [(True, 4, True), (False, 4, False), (True, 12, False)]
)
def test_scans_outlast_a_short_silence_in_which_it_was_braked(scan_base, brakes, periods, keeps):
    run = started(scan_base, HALL, FRONT)
    hold(run, [0.5, 0], 1.5)
    safety, stop = run.guard, SimpleNamespace(u=np.zeros(2))
    run.guard = SimpleNamespace(see=safety.see, step=lambda *_: stop)
    if brakes:
        safety.brake()
    hold(run, [0.5, 0], periods * 0.05)
    run.guard = safety
    before = hold(run, [0, 0], 1)[0][-1, 0]
    assert all(safety.promises) == keeps
    assert (hold(run, [-0.3, 0], 1)[0][-1, 0] < before - 0.2) == keeps


def test_wrong_sources_are_refused(scan_base):
    safety = SafetyFilter(scan_base)
    for wrong in {"kind": "radar"}, {"timeout": 0}, {"timeout": math.nan}:
        with pytest.raises(InputError, match="must be"):
            safety.add_source("one", **wrong)
    with pytest.raises(ValueError, match="the lower first"):
        safety.add_source("camera", "cloud", heights=(2, 1))
    with pytest.raises(InputError, match="limit is 8"):
        for number in range(9):
            safety.add_source(str(number))
    with pytest.raises(InputError, match="already"):
        safety.add_source("0", "range")


BAY = [[[-6, 6], [-6, 6]], [[1.0, 1.2], [-1, 1]]]


def docked(certificate, laser, half_width, way=1, turn=0.0, seed=0):
    """It has been driven into a bay, a centimetre wider than itself, until it touched the end."""
    guides = [[[0.7, 1.0], [half_width + 0.01, 1]], [[0.7, 1.0], [-1, -half_width - 0.01]]]
    room, start = Room.of_boxes(BAY + guides), (-0.7, -turn / 8, turn + math.pi * (way < 0))
    robot = sensed(certificate, {"scan": laser}, room=room, pose=start, noise=0.5, seed=seed)
    robot.is_guarded, length = False, certificate.problem.scan.extent(1)[1]

    def dock(state, time):
        heading = math.remainder(state[2] - math.pi * (way < 0), math.tau)
        speed = min(0.15, 2 * (0.999 - length - state[0]))
        return [way * speed, -(8 * heading + 110 * state[1]) * speed * 2.5]

    robot.run.drive(dock, 13)
    assert not robot.guard.guaranteed and robot.run.state[0] > 0.995 - length
    robot.is_guarded = True
    return robot


@pytest.mark.parametrize(("body", "way"), [("round", 1), ("long", 1), ("long", -1)])
def test_on_a_dock_it_cannot_push_and_can_back_off(scan_base, long_base, body, way):
    certificate, half_width = (scan_base, 0.22) if body == "round" else (long_base, 0.2)
    robot = docked(certificate, FRONT, half_width, way, turn=0.05)
    place = robot.run.state[0]
    for speed in 0.001, 0.05, 0.5:
        assert not any(result.u[0] for result in robot.hold([way * speed, 0], 0.5)[2])
    states, gaps, _ = robot.hold([-way * 0.15, 0], 6)
    assert states[-1, 0] < place - 0.6 and gaps[10:].min() > 0 and robot.guard.guaranteed


def test_it_does_not_back_into_what_has_come_onto_its_way(long_base):
    robot = docked(long_base, ALL_ROUND, 0.2)
    robot.run.room = with_post(robot.run.room, -0.15, 0.1, 0.05)
    states, gaps, _ = robot.hold([-0.15, 0], 4)
    assert 0 < states[-1, 0] - 0.45 + 0.1 < 0.19 and gaps[10:].min() > 0


def test_the_way_back_is_used_up_and_allows_no_other(long_base):
    robot = docked(long_base, FRONT, 0.2)
    assert robot.hold([-0.1, 0.5], 2)[1].min() > -0.001
    robot.hold([-0.1, 0], 1)
    place = robot.hold([0, 0], 1)[0][-1, 0]
    assert place < 0.5 and robot.hold([0.1, 0], 2)[0][-1, 0] < 0.549
