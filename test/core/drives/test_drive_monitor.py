"""A robot that is not as stated is found out in the open, and then kept off the wall."""

import re
from functools import cache

import numpy as np
import pytest
from real_bases import ROBOTS, Site, Trip


@cache
def hall(name):
    return Site(ROBOTS[name], round(5 * ROBOTS[name].tops[0] + 1))


def stop_and_go(name, alter=None, **faults):
    figures = ROBOTS[name]
    trip = Trip(hall(name), -3 * figures.tops[0], drives=figures.drives(**faults), alter=alter)
    return trip.drive([0, 0], 1.2).drive([figures.tops[0], 0], 2.5).drive([0, 0], 7)


def faults_of(figures):
    """For each: what is changed, the words of the finding, and the true value."""
    brakes, delay = np.multiply(figures.accelerations, [0.4, 1]), figures.delay + 0.5
    return {
        "brakes": ({"acceleration": brakes}, "slows down at only", brakes[0]),
        "delay": ({"dead_time": delay}, "follows its command", delay),
        "gain": ({"gain": [1.4, 1], "speed_up": [9, 9]}, "by a share of", 0.4),
    }


@pytest.mark.parametrize("name", ["fast", "heavy", "long"])
@pytest.mark.parametrize("fault", ["brakes", "delay", "gain"])
def test_the_figure_is_named_with_its_value_and_the_wall_is_missed(name, fault):
    changes, words, value = faults_of(ROBOTS[name])[fault]
    trip = stop_and_go(name, **changes)
    seen = re.search(f"the speed 'v' .*{words} ([0-9.]+)", trip.alarms[-1])
    assert seen and float(seen[1]) == pytest.approx(value, rel=0.4), trip.alarms[-1]
    first = len(trip.results)
    trip.drive([trip.figures.tops[0], 0], 16)
    assert 0 < min(trip.gaps) < 0.15 and not any(trip.guaranteed[first:])


@pytest.mark.parametrize("name", ROBOTS)
def test_speeds_of_zero_are_named(name):
    trip = stop_and_go(name, alter=lambda state: state * [1, 1, 1, 0, 0])
    assert "'v' is reported at least" in trip.alarms[-1] and not trip.guaranteed[-1]


def test_a_finding_outlasts_a_restart_but_not_a_reset():
    trip = stop_and_go("long", dead_time=0.7)
    trip.safety.reset(keep_scans=True)
    assert "late" in trip.drive([0, 0], 1).alarms[-1]
    trip.safety.reset()
    assert trip.drive([0, 0], 1).guaranteed[-1]


@pytest.mark.parametrize(
    ("state", "size"), [(3, 50.0), (4, -125.0), (3, 1e300), (0, 0.5), (2, 2.0)]
)
def test_one_wild_sample_is_named_and_leaves_no_trace(state, size):
    trip = Trip(hall("long"), -3).drive([0, 0], 1.2).drive([0.4, 0], 1.5)
    trip.alter, first = (
        lambda measured: measured + size * (np.arange(5) == state),
        len(trip.results),
    )
    trip.drive([0.4, 0], 0.001).alter = None
    trip.drive([0.4, 0], 3)
    assert "skipped" in trip.alarms[first] and not trip.guaranteed[first]
    assert all(trip.guaranteed[first + 1 :]) and trip.commands[-1].tolist() == [0.4, 0]
    assert state < 3 or (trip.commands[first:] == [0.4, 0]).all()


def test_a_pose_that_jumps_for_good_is_named_but_is_no_fault_of_the_drives():
    trip = Trip(hall("long"), -3).drive([0, 0], 1.2).drive([0.4, 0], 1.5)
    trip.alter, first = lambda measured: measured + [0, 0.3, 0, 0, 0], len(trip.results)
    trip.drive([0.4, 0], 3)
    assert "could not have followed" in trip.alarms[first + 1] and all(trip.guaranteed[first + 2 :])


def test_a_robot_that_is_pushed_is_not_guaranteed():
    trip = Trip(hall("long")).drive([0, 0], 30)
    send, trip.drives.send = trip.drives.send, lambda command: send([0.1, 0])
    assert "without a command" in trip.drive([0, 0], 2).alarms[-1]
