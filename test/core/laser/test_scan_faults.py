"""Scans that are missing, wrong or partly wrong."""

import math

import numpy as np
import pytest
from scan_robots import ALL_ROUND, WALL, hold, started, variant

from uis_cbf_ros import Certificate, InputError, SafetyFilter
from uis_cbf_ros.simulation.rooms import Room, Scan

REST, FORWARD = [0, 0, 0, 0, 0], [0.5, 0]


def ring(distance=3.0, beams=360, **changes):
    ranges = np.full(beams, distance)
    return Scan(ranges, -math.pi, math.tau / max(beams, 1), 0.05, 8.0)._replace(**changes)


def passes(safety, command=FORWARD):
    """Whether it at least starts to: a drive that was stopped speeds up gently."""
    return [safety.step(REST, command) for _ in range(2)][-1].u[0] > 0.01


def test_without_any_scan_it_does_not_move(any_base):
    safety = SafetyFilter(any_base)
    for _ in range(3):
        result = safety.step(REST, FORWARD)
        assert not result.u.any() and "there is no scan" in result.reason
        assert not safety.guaranteed
    assert safety.see(ring(), [0, 0, 0]) == ""
    assert passes(safety)
    safety.reset(keep_scans=True)
    assert passes(safety)
    safety.reset()
    assert not passes(safety)


@pytest.mark.parametrize(
    ("scan", "reason"),
    [
        (ring(beams=0), "empty"),
        (ring(math.nan), "NaN"),
        (ring(0.0), "NaN, 0"),
        (ring(-math.inf), "too close"),
        (ring(beams=10**6), "limits are 2 and 8192"),
        (ring(angle_increment=1.0), "no sweep of one turn"),
        (ring(angle_increment=0.0), "no sweep of one turn"),
        (ring(angle_min=math.nan), "no sweep of one turn"),
        (ring(range_max=0.0), "range_max"),
    ],
)
def test_an_unusable_scan_is_named_and_the_next_good_one_resumes(any_base, scan, reason):
    safety = SafetyFilter(any_base, scan_timeout=0.2)
    safety.see(ring(), [0, 0, 0])
    for _ in range(5):
        assert reason in safety.see(scan, [0, 0, 0])
        result = safety.step(REST, FORWARD)
    assert not result.u.any() and not safety.guaranteed
    assert "stale" in result.reason and reason in result.reason
    safety.see(ring(), [0, 0, 0])
    assert passes(safety)


@pytest.mark.parametrize("restamps", [False, True])
def test_a_frozen_driver_brings_it_to_rest(any_base, restamps):
    run, random = started(any_base, Room(WALL.walls + 2)), np.random.default_rng(0)
    hold(run, FORWARD, 1)
    run.laser, stamp = None, run.steps * 0.05
    frozen = ALL_ROUND.scan(run.room, run.state, 0.0, random)
    for _ in range(40):
        run.guard.see(frozen, run.state[:3], run.steps * 0.05 if restamps else stamp)
        (state,), _, (result,) = hold(run, FORWARD, 0.05)
    assert "frozen" in result.reason
    assert abs(state[3]) < 1e-3
    run.laser = ALL_ROUND
    assert hold(run, FORWARD, 1)[0][-1, 3] > 0.4


def test_the_same_ranges_along_a_corridor_are_not_frozen(any_base):
    safety, corridor = SafetyFilter(any_base), Room.of_boxes([[[-99, 99], [-0.6, 0.6]]])
    scan = ALL_ROUND.scan(corridor, np.zeros(3), 0.0, np.random.default_rng(0))
    for step in range(100):
        assert safety.see(scan, [step / 40, 0, 0], step / 20) == ""
        assert safety.step([step / 40, 0, 0, 0.5, 0], FORWARD, step / 20).status == "passed"


def test_beams_that_hit_the_robot_can_be_masked(any_base):
    scan = ring()
    scan.ranges[:10] = scan.ranges[-10:] = scan.ranges[179:181] = 0.1
    for mask, status in ((), "outside"), ([(2.95, -2.95), (-0.02, 0.01)], "passed"):
        safety = SafetyFilter(any_base)
        safety.see(scan, [0, 0, 0], mask=mask)
        assert [safety.step(REST, FORWARD, step / 20) for step in range(3)][-1].status == status


@pytest.mark.parametrize(
    ("value", "no_return", "expected"),
    [
        *((value, "free", True) for value in (math.inf, 0.0, 9.0)),
        *((value, "blocked", False) for value in (math.inf, 0.0, 9.0)),
        *((value, "free", False) for value in (math.nan, -1.0, -math.inf, 0.01)),
    ],
)
def test_special_values_keep_their_stored_meaning(stored_base, value, no_return, expected):
    safety, scan = SafetyFilter(variant(stored_base, no_return=no_return)), ring()
    scan.ranges[150:210] = value
    safety.see(scan, [0, 0, 0])
    assert ([safety.step(REST, FORWARD) for _ in range(2)][-1].status == "passed") == expected


def test_scans_are_placed_by_the_odometry_and_not_by_a_state_that_jumps(stored_base):
    safety, scan = SafetyFilter(stored_base), ring()
    scan.ranges[150:210] = 0.33
    safety.see(scan, [5, 5, 2])
    for state in REST, [1, 1, 1, 0, 0]:
        assert safety.step(state, FORWARD, odometry=[5, 5, 2]).u[0] < 0.01
        assert safety.step(state, [-0.3, 0], odometry=[5, 5, 2]).u[0] < -0.01


def test_mistakes_of_the_caller_raise(any_base, polytopes_file):
    safety = SafetyFilter(any_base)
    for arguments in {"pose": [0, 0]}, {"mount": [0, math.nan, 0]}, {"mask": [1, 2]}:
        with pytest.raises(ValueError, match="finite"):
            safety.see(ring(), **{"pose": [0, 0, 0]} | arguments)
    with pytest.raises(InputError, match="scan_timeout"):
        SafetyFilter(any_base, scan_timeout=0)
    with pytest.raises(InputError, match="no 'scan' section"):
        SafetyFilter(Certificate.load(polytopes_file)).see(ring(), [0, 0, 0])
