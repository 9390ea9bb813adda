"""A mecanum base and a car behind the filter that `new base` makes, judged by their own code."""

import math

import numpy as np
import pytest
from real_vehicles import RADIUS
from vehicle_kinds import MIN_RADIUS, TOP, VEHICLES, certificate, journey

from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.core.drives.shield import Backup

SETUPS = [("map", "box"), ("scan", "disc"), ("scan", "box"), ("map", "disc")]
EAST_WALL = 15.9


def assert_only_slowed(trip):
    """Each command is a share of the nominal one, or of its turn alone. A car's turn is capped."""
    for nominal, command in zip(np.array(trip.nominals, float), trip.commands, strict=True):
        assert (command * nominal >= 0).all() and (abs(command) <= abs(nominal)).all()
        if len(command) == 2:
            assert abs(command[1]) <= abs(command[0]) / MIN_RADIUS
            nominal[1] = np.clip(nominal[1], *np.array([-1, 1]) * abs(nominal[0]) / MIN_RADIUS)
        if command[:-1].any():
            kept = command != 0  # a crawl may drop what only holds the course
            assert np.ptp(command[kept] / nominal[kept]) < 1e-9
            assert (abs(nominal[~kept]) < 0.15).all()


@pytest.mark.parametrize(("seed", "name"), list(enumerate(VEHICLES)))
def test_a_hostile_driver_touches_nothing(seed, name):
    trip = journey(name, *SETUPS[seed % 4], (7.5, 0.8, 0.7), seed=seed, view=4.7).flail(20)
    assert 0 < min(trip.gaps) < 0.25 and np.mean(trip.guaranteed[30:]) > 0.9
    assert not any(trip.alarms)
    assert_only_slowed(trip)


@pytest.mark.parametrize(
    ("name", "setup", "start", "points", "most"),
    [
        ("wheels", 0, (9, 3.5, 0), [13 + 7.5j], 1.03),  # the hall, diagonally
        ("wheels", 2, (2, 8.03, 0), [6 + 8.03j], 1.03),  # the door
        ("twist", 1, (2, 8, 1.57), [6 + 8j], 1.35),  # the door, sideways
        ("axes", 3, (2, 8, 0.6), [6 + 8j], 1.4),  # the door, askew
        ("wheels", 1, (4, 0.7, 0), [7.6 + 0.7j, 7.6 + 3j], 1.3),  # the corridor
        ("slow", 0, (9, 3.5, 0), [13 + 7.5j], 1.03),
        ("keeps", 2, (2, 8.03, 0), [6 + 8.03j], 1.03),
        ("centres", 0, (4, 0.7, 0), [7.6 + 0.7j, 7.6 + 3j], 1.3),
        ("keeps", 1, (4, 0.7, 0), [7.6 + 0.7j, 7.6 + 3j], 1.3),
    ],
)
def test_an_errand_takes_little_longer(name, setup, start, points, most):
    free, trip = (journey(name, *SETUPS[setup], start, is_on) for is_on in (False, True))
    began = trip.vehicle.time
    assert free.follow(TOP, points, 30)
    assert trip.follow(TOP, points, most * (free.vehicle.time - began))
    assert min(trip.gaps) > 0 and all(trip.guaranteed[30:])


@pytest.mark.parametrize(("sense", "way"), [("map", 0.4), ("scan", 1.0)])
def test_a_mecanum_base_stops_at_a_wall_slides_along_it_and_leaves_sideways(sense, way):
    trip = journey("wheels", sense, "disc", (14.8, 3, -math.pi / 2)).drive([0, 0.6, 0], 5)
    assert 0.02 < trip.gaps[-1] < 0.08
    assert trip.drive([-0.5, 0, 0], 5).vehicle.place.imag > 3 + way
    assert trip.drive([0, -0.3, 0], 3).gaps[-1] > 0.6 and all(trip.guaranteed[30:])


@pytest.mark.parametrize(("name", "setup"), [("keeps", 0), ("slow", 2), ("centres", 3)])
def test_a_car_that_has_curved_into_a_wall_backs_out(name, setup):
    trip = journey(name, *SETUPS[setup], (14.5, 3, 1.2)).drive([TOP, -0.5], 6)
    assert 0.02 < trip.gaps[-1] < 0.1
    assert trip.drive([-0.3, 0], 4).gaps[-1] > 0.4 and min(trip.gaps) > 0


@pytest.mark.parametrize(("name", "yaw"), [("wheels", 0.8), ("axes", 0), ("slow", 0.3)])
def test_from_too_near_a_wall_it_gets_no_nearer_and_can_leave(name, yaw):
    start = (EAST_WALL - RADIUS - 0.01, 5, yaw)
    trip = journey(name, "map", "disc", start)
    bounds = trip.problem.input_set.bounds[:, 1]
    for _ in range(30):  # it creeps, and so stays near
        trip.drive(0.1 * bounds * trip.random.uniform(-1, 1, len(bounds)), 0.3)
    assert min(trip.gaps) > 0.005
    away = [-0.3] if name == "slow" else [-0.3 * math.cos(yaw), 0.3 * math.sin(yaw)]
    assert journey(name, "map", "disc", start).drive([*away, 0], 5).gaps[-1] > 0.5


def test_a_mecanum_base_does_not_go_sideways_where_its_laser_has_not_looked():
    trip = journey("wheels", "scan", "disc", (10, 5, 0), view=2.0).drive([0, 0.6, 0], 3)
    assert abs(trip.vehicle.place.imag - 5) < 0.1 and "unseen space" in trip.reasons[-1]


def test_a_car_is_not_turned_on_the_spot_nor_moved_for_it():
    safety, state = SafetyFilter(certificate("ackermann")), [10, 5, 0, 0, 0]
    result = safety.step(state, [0, 1], 0.0)
    assert not result.u.any() and result.status == "corrected" and "min_radius" in result.reason
    assert safety.step(state, [-0.3, 1], 0.05).u.tolist() == [-0.3, 0.3 / MIN_RADIUS]
    assert safety.step(state, [0.7, 0.7 * (1 / MIN_RADIUS)], 0.1).status == "passed"


def test_the_gate_refuses_a_turn_that_a_car_cannot_follow():
    gate = SafetyFilter(certificate("ackermann"))._filter.lanes[0].gate
    gate.observe([10, 5, 0, 0, 0], 0.0)
    assert not gate.offer([0.06, 0.11], Backup()) and not gate.recover([0.06, 0.11], Backup())
    assert gate.recover([0.06, 0.09], Backup()) and gate.offer([0.06, 0.09], Backup())
