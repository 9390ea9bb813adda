"""A pose that stands still while the robot is told to move."""

import numpy as np
import pytest
from real_bases import ROBOTS, Site, Trip


@pytest.fixture(scope="module")
def hall():
    return Site(ROBOTS["long"], 5)


def freeze(trip):
    last = trip._measure() * [1, 1, 1, 0, 0]
    trip.alter = lambda _: last
    return trip


def frozen_trip(hall):
    return freeze(Trip(hall, -3).drive([0, 0], 1.2).drive([0.8, 0], 1.5).drive([0, 0], 2))


def test_frozen_odometry_is_named_and_stops_the_robot(hall):
    trip = frozen_trip(hall)
    start = trip.place
    trip.drive([0.8, 0], 20)
    assert "the odometry is frozen" in trip.alarms[-1] and not trip.guaranteed[-1]
    assert abs(trip.place - start) < 0.7 and not trip.commands[-1].any()


def test_a_robot_whose_motors_were_off_drives_on_at_the_next_try(hall):
    trip = frozen_trip(hall)
    send, trip.drives.send = trip.drives.send, lambda command: None
    assert "the motors are off" in trip.drive([0.8, 0], 3).drive([0, 0], 0.2).alarms[-1]
    assert trip.drive([0.8, 0], 0.2).commands[-1].tolist() == [0.2, 0]
    trip.drives.send, trip.alter = send, None
    assert trip.drive([0.8, 0], 2).guaranteed[-1] and trip.commands[-1].tolist() == [0.8, 0]


@pytest.mark.parametrize("name", ROBOTS)
@pytest.mark.parametrize("shares", [(1, 0), (-0.6, 0), (0.7, 0.2)])
def test_odometry_that_never_counted_stops_the_robot_short_of_the_wall(name, shares):
    figures = ROBOTS[name]
    trip = freeze(Trip(Site(figures, round(2 * figures.tops[0] + 1.5))))
    trip.drive([0, 0], 3).drive(np.multiply(shares, figures.tops), 20)
    assert min(trip.gaps) > 0 and not trip.commands[-1].any()
    assert "the odometry is frozen" in trip.alarms[-1] and not trip.guaranteed[-1]


def test_motors_that_are_switched_on_late_cost_nothing_in_the_open(hall):
    trip = freeze(Trip(hall, -3).drive([0, 0], 1.2))
    send, trip.drives.send, first = trip.drives.send, lambda command: None, len(trip.results)
    trip.drive([0.8, 0], 4)
    trip.drives.send, trip.alter = send, None
    trip.drive([0.8, 0], 2)
    assert all(trip.guaranteed[first:]) and (trip.commands[first:] == [0.8, 0]).all()


def test_short_commands_add_up(hall):
    trip = frozen_trip(hall)
    for _ in range(30):
        trip.drive([0.8, 0], 0.5).drive([0, 0], 0.5)
    assert "the odometry is frozen" in trip.alarms[-1] and not any(trip.guaranteed[-400:])


@pytest.mark.parametrize("speed", [0, 0.4])
def test_a_heading_that_freezes_alone_is_named(hall, speed):
    trip = Trip(hall, -3).drive([0, 0], 1.2).drive([0.4, 0], 1.5).drive([0, 0], 2)
    trip.alter = lambda state: state * [1, 1, 0, 1, 0]
    trip.drive([speed, 0.3], 5)
    assert "the heading has not changed" in trip.alarms[-1] and not trip.guaranteed[-1]
    assert abs(trip.yaw) < 0.3 and not trip.commands[-1].any()
