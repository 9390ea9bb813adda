"""What real drivers send, and what moves. Free space needs evidence, and messages name its lack."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scan_robots import ALL_ROUND, FRONT, WALL, all_passed, hold, started, variant, with_post

from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.core.constraints.protocol import Tube
from uis_cbf_ros.core.laser.constraint import Laser, Motion
from uis_cbf_ros.core.laser.scans import Pose
from uis_cbf_ros.propose.laser import describe
from uis_cbf_ros.simulation.rooms import Room, Scan

HALL, OPEN = Room.of_boxes([[[-6, 6], [-6, 6]]]), Room.of_boxes([[[-90, 90], [-90, 90]]])
CORRIDOR = Room.of_boxes([[[-2, 30], [-0.6, 0.6]]])


@pytest.mark.parametrize(
    ("value", "words", "advice"),
    [
        (
            math.inf,
            "[]",
            "means nothing within range, give `new base` --no-return inf",
        ),
        (math.nan, "[inf]", "--no-return inf nan"),
        (0.0, "[inf]", "--no-return inf zero"),
        (9.0, "[nan]", "--no-return nan above"),
        (0.007, "[inf, nan, zero, above]", "under range_min"),
    ],
)
def test_readings_that_block_the_way_are_named_with_a_remedy(scan_base, value, words, advice):
    def reason(words):
        run = started(variant(scan_base, no_return=words), OPEN, None)
        ranges = np.where(abs(np.arange(360) - 180) < 30, value, 3.0)
        run.guard.see(Scan(ranges, -math.pi, math.tau / 360, 0.05, 8), [0, 0, 0])
        return hold(run, [0.5, 0], 0.3)[2][-1].reason

    assert "unseen space ahead" in reason(words) and advice in reason(words)
    if "--no-return" in advice:
        assert "unseen" not in reason(str(advice.split("--no-return ")[1].split()))


def test_failed_beams_that_read_as_no_return_open_no_wall(any_base):
    run = started(any_base, WALL, replace(FRONT, failures=0.3, failed=math.inf))
    assert 0 < hold(run, [0.5, 0], 5)[1].min() < 0.2


def test_a_scanner_that_loses_all_returns_at_once_stops_the_robot(any_base):
    run = started(any_base, WALL)
    hold(run, [0.5, 0], 1)
    run.laser = replace(ALL_ROUND, failures=1, failed=math.inf)
    assert hold(run, [0.5, 0], 4)[1].min() > 0.1
    assert "no beam has a return" in run.guard.broken_assumption


@pytest.mark.parametrize("turn", [0.2, 2])
def test_a_blind_sector_is_found_out_by_what_was_seen_before(scan_base, turn):
    run = started(scan_base, WALL, replace(ALL_ROUND, blind=(2.3, 4)), (0.5, 0, 0))
    hold(run, [0, 0], 0.6)
    hold(run, [0, turn], math.pi / turn)
    run.laser = replace(run.laser, beams=363)  # some drivers vary their count
    _, gaps, results = hold(run, [-0.5, 0], 4)
    assert gaps.min() > 0
    assert "no return even from obstacles" in results[-1].reason


@pytest.mark.parametrize("failed", [math.inf, 0.01])
def test_what_comes_nearer_than_range_min_is_not_forgotten(scan_base, failed):
    laser = replace(FRONT, mount=(0.2, 0, 0), range_min=0.3, no_return=failed, range_max=30)
    run = started(scan_base, with_post(HALL, 1.5, 0.05, 0.025), laser)
    assert 0 < hold(run, [0.5, 0], 5)[1].min() < 0.1


def test_a_near_zone_in_open_space_needs_a_start_clearance(scan_base):
    laser = replace(FRONT, mount=(0.2, 0, 0), range_min=0.15)
    results = hold(started(scan_base, OPEN, laser), [0.5, 0], 1)[2]
    assert "--start-clearance" in results[-1].reason
    run = started(variant(scan_base, start_clearance=0.17), OPEN, laser)
    assert hold(run, [0.5, 0], 3)[0][-1, 0] > 1.2


@pytest.mark.parametrize("room", [HALL, with_post(OPEN, 0, 2, 0.3)], ids=["hall", "open"])
@pytest.mark.parametrize("seconds", [0.1, 2])
def test_neither_a_stray_reading_nor_a_visitor_leaves_a_ghost(scan_base, room, seconds):
    run = started(scan_base, room)
    run.room = Room(room.walls, np.append(room.posts, 0.5), np.append(room.radii, 0.1))
    hold(run, [0, 0], seconds)
    run.room = room
    assert hold(run, [0.5, 0], 3)[0][-1, 0] > 1


def test_one_who_has_come_is_remembered_out_of_view(any_base):
    run = started(any_base, HALL, FRONT)
    hold(run, [0, 0], 0.3)
    run.room = with_post(HALL, 0.7, 0, 0.1)
    hold(run, [0, 0], 0.5)
    run.drive(lambda state, time: [0, 3 * (math.pi - state[2] % math.tau) + 0.01], 3)
    assert 0 < hold(run, [-0.5, 0], 3)[1].min() < 0.25


def test_driving_to_and_fro_does_not_renew_a_blind_rear(any_base):
    run = started(variant(any_base, memory=1.5), HALL, FRONT)
    rears = []
    for _ in range(3):
        hold(run, [0.5, 0], 1.2)
        rears.append(hold(run, [-0.5, 0], 2.5)[0][:, 0].min())
    assert rears[0] < 0.3 and rears[-1] > rears[0] + 0.1


@pytest.mark.parametrize("silence", [0, 1])
def test_no_scan_from_before_a_jump_is_used(any_base, silence):
    safety, ring = SafetyFilter(any_base), Scan(np.full(360, 3.0), 0, math.tau / 360, 0.05, 8)
    for time in 0, 0.05:
        safety.see(ring, [0, 0, 0], time)
        safety.step([0, 0, 0, 0, 0], [0, 0], time)
    for step in 2, 3, 4:
        assert not safety.step([0.3, 0, 0, 0, 0], [0.5, 0], step / 20 + silence).u.any()
    assert "before a jump" in safety.see(ring, [0, 0, 0], 0.08)
    assert safety.see(ring, [0.3, 0, 0], 0.2 + silence) == ""


def test_after_a_jump_only_a_robot_that_has_not_moved_keeps_its_start_clearance(scan_base):
    for way, is_clear in (0, True), (0.02, False):
        laser = Laser(scan_base.problem.scan, Motion(0.5, 2, 0.3, 0.7), 0.05, 0.5, describe)
        for step, x in enumerate([0, way, 5, 5]):
            scan = FRONT.scan(HALL, np.zeros(3), step / 1000, np.random.default_rng(0))
            laser.see(scan, [Pose(x, 0, 0)], step / 20, Pose(*FRONT.mount))
            laser.locate([x, 0, 0], step / 20)
        assert (laser.margins(Tube(np.zeros((1, 3, 2)), np.zeros(1))).min() >= 0) == is_clear


def test_a_mover_that_crosses_the_seam_of_a_sweep_still_counts(any_base):
    """The first beams find it behind the seam, and the last ones find it gone past."""
    scanning = replace(any_base.problem.scan, obstacle_speed=1.2)
    laser = Laser(scanning, Motion(0.5, 2, 0.3, 0.7), 0.1, 0.5, describe)
    scanner = replace(ALL_ROUND, mount=(0, 0, math.pi), failures=0)
    at_rest_soon = Tube(np.zeros((1, 3, 2)), np.array([0.5]))
    for step, room in enumerate([HALL, with_post(HALL, 0.8, -0.06, 0.03), HALL, HALL]):
        scan = scanner.scan(room, np.zeros(3), step / 1000, np.random.default_rng(0))
        laser.see(scan, [Pose(0, 0, 0)] * 2, step / 10, Pose(*scanner.mount))
        laser.locate([0, 0, 0], step / 10 + 0.1)
        assert (laser.margins(at_rest_soon).min() >= 0) == (step == 3)


@pytest.mark.parametrize(
    ("key", "is_at_rest"), [("obstacle_speed", True), ("mover_speed", True), ("memory", False)]
)
def test_it_is_at_rest_before_a_walker_reaches_it(any_base, key, is_at_rest):
    run = started(variant(any_base, **{key: 1.2}), HALL, replace(FRONT, failures=0))
    if len(run.problem.disturbances):
        run.disturbances = np.ones((1, 2))  # the weakest brakes
    speeds, gap, place = [], 1.0, 4.5
    while gap > 0:
        run.room, place = with_post(HALL, place, 0, 0.1), place - 1.2 * 0.05
        (state,), (gap,), _ = hold(run, [0.5, 0], 0.05)
        speeds.append(state[3])
    assert max(speeds) > 0.49
    assert (speeds[-1] < 0.006) == is_at_rest


@pytest.mark.parametrize("laser", [ALL_ROUND, FRONT])
def test_walls_are_not_seen_to_move(scan_base, laser):
    run = started(variant(scan_base, mover_speed=1.2), CORRIDOR, laser, noise=1 - 1e-6)
    assert all_passed(hold(run, [0.5, 0], 5)[2][20:])
    assert all(run.guard.promises)


def test_among_movers_it_still_backs_away_from_a_wall(any_base):
    run = started(variant(any_base, obstacle_speed=0.5), WALL, pose=(1.1, 0, 0))
    assert hold(run, [-0.3, 0], 5)[1][-1] > 0.6
    assert run.guard.guaranteed
