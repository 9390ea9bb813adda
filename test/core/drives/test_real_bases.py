"""The filter in front of bases that keep their figures, but are not its model."""

import cmath
import math
from functools import cache

import numpy as np
import pytest
from real_bases import ROBOTS, Site, Trip

EACH = pytest.mark.parametrize("name", ROBOTS)
ASKEW = cmath.rect(1, 0.6)


def way_to_rest(figures):
    speed = figures.tops[0] * (1 + figures.gain_error)
    return speed * (figures.period + figures.delay + speed / figures.accelerations[0] / 2)


@cache
def before_wall(name):
    """The wall lies askew to the map. Returns the site, and the wall's distance from the origin."""
    figures = ROBOTS[name]
    far = figures.size + way_to_rest(figures) + 2 * figures.tops[0]
    return Site(figures, round(far + 1), lambda z: (z / ASKEW).real > far), far


def at_wall(name, **options):
    trip = Trip(before_wall(name)[0], yaw=0.6, **options)
    return trip.drive([0, 0], 1.2).drive([ROBOTS[name].tops[0], 0], 10)


@EACH
def test_it_brakes_smoothly_and_stops_near_a_wall(name):
    trip, top = at_wall(name), ROBOTS[name].tops[0]
    speeds = trip.commands[:, 0]
    changes = np.diff(speeds[speeds.argmax() :])
    assert min(trip.gaps) > 0 and trip.gaps[-1] < 0.06
    assert (speeds == top).sum() * trip.figures.period > 1.5
    assert changes.max() < 0.07 * top and changes.clip(0).sum() < 0.3 * top
    assert -changes.min() < max(4 * trip.figures.accelerations[0] * trip.figures.period, 0.15 * top)
    assert all(trip.guaranteed[speeds.argmax() :]) and not any(trip.alarms)
    changed = [result for result in trip.results if str(result.status) != "passed"]
    assert changed and all("blocked cell" in result.reason for result in changed)


@EACH
def test_a_hostile_driver_hits_nothing_and_raises_no_alarm(name):
    figures, random = ROBOTS[name], np.random.default_rng(1)
    half = round(3 * figures.size + way_to_rest(figures) + 0.2, 1)
    trip = Trip(Site(figures, half, lambda z: abs(z - half * (0.7 + 0.5j)) < half / 5))
    trip.drive([0, 0], 1.2)
    for _ in range(14):
        shares = random.choice([1, 1, 1, -1]), random.choice([-1, -0.2, 0, 0, 0.2, 1])
        wanted, first = np.multiply(shares, figures.tops), len(trip.results)
        v, w = trip.drive(wanted, random.uniform(0.2, 4)).commands[first:].T
        assert (np.isclose(v * wanted[1], w * wanted[0]) | (v == 0)).all()  # it keeps the arc
    assert 0 < min(trip.gaps) < 0.1
    assert np.mean(trip.guaranteed) > 0.9 and not any(trip.alarms)


@EACH
def test_it_keeps_its_speed_in_a_door_that_lies_askew(name):
    figures = ROBOTS[name]
    width = (figures.radius or figures.corner[1]) + 0.07 + 0.1 * way_to_rest(figures)
    start = figures.size + way_to_rest(figures) + figures.tops[0]
    site = Site(
        figures,
        round(start + figures.size + 2 * way_to_rest(figures) + 1),
        lambda z: (abs((z / ASKEW).real) < 0.1) & (abs((z / ASKEW).imag) > width),
    )
    trip = Trip(site, -start * ASKEW, 0.6).drive([0, 0], 1.2)
    while (trip.place / ASKEW).real < 0 and len(trip.results) < 1000:
        trip.drive([figures.tops[0], 0], 0.1)
    assert {str(result.status) for result in trip.results} == {"passed"}


@EACH
def test_an_error_that_changes_sides_does_not_trap_it(name):
    figures, trip = ROBOTS[name], Trip(before_wall(name)[0], yaw=0.6)
    trip.bias = -1, -1
    trip.drive([0, 0], 1.2).drive([figures.tops[0], 0], 10)
    trip.bias, near = (1, 1), trip.gaps[-1]
    trip.drive([figures.tops[0], 0], 3)
    assert trip.gaps[-1] == pytest.approx(near, abs=1e-3) and near > 0
    trip.drive([-figures.tops[0], 0], 3)
    assert trip.gaps[-1] > near + figures.tops[0] / 2 and trip.guaranteed[-1]


def test_a_disc_that_is_too_near_turns_in_place_with_the_guarantee():
    trip = Trip(before_wall("fast")[0], yaw=0.6)
    trip.bias = -1, -1
    trip.drive([0, 0], 1.2).drive([2, 0], 8)
    trip.bias, first = (1, 1), len(trip.results)
    trip.drive([0, 1], 2)
    assert trip.yaw > 2 and all(trip.guaranteed[first:])


@EACH
def test_it_starts_too_near_and_only_what_leads_away_passes(name):
    (site, far), figures = before_wall(name), ROBOTS[name]
    nose = figures.radius or figures.corner[0]
    trip = Trip(site, (far - nose - 0.015) * ASKEW, 0.6)
    trip.bias = 1, 1
    trip.drive([figures.tops[0], 0], 3)
    assert not trip.commands.any() and not any(trip.guaranteed)
    assert trip.drive([-figures.tops[0], 0], 2).guaranteed[-1]


def test_the_first_plan_allows_for_any_command_in_flight():
    site, far = before_wall("heavy")
    trip = Trip(site, (far - 0.8) * ASKEW, 0.6 + math.pi).drive([0.2, 0], 0.3)
    assert not any(trip.guaranteed) and (trip.commands == [0.2, 0]).all()
    assert trip.drive([0.2, 0], 1.5).guaranteed[-1]


def test_zero_speeds_do_not_hide_a_robot_that_is_moving_at_the_start():
    site, far = before_wall("heavy")
    trip = Trip(site, (far - 1.4) * ASKEW, 0.6, alter=lambda state: state * [1, 1, 1, 0, 0])
    trip.drives.speeds = np.array([1.0, 0])
    trip.drive([0, 0], 3)
    contact = np.argmax(np.array(trip.gaps) < 0)
    assert contact and not any(trip.guaranteed[: contact + 1])


@pytest.mark.parametrize("name", ["fast", "tiny"])
def test_without_times_it_is_safe_and_gets_away(name):
    trip = at_wall(name, is_timed=False)
    near = trip.gaps[-1]
    assert 0 < near < way_to_rest(trip.figures) and trip.guaranteed[-1]
    assert trip.drive([-trip.figures.tops[0], 0], 5).gaps[-1] > near + trip.figures.tops[0]


def test_a_burst_of_steps_without_times_expires_no_command():
    site, far = before_wall("heavy")
    trip = Trip(site, (far - 1.5) * ASKEW, 0.6 + math.pi / 2).drive([0, 0], 2)
    state = [trip.place.real, trip.place.imag, trip.yaw, 0, 0]
    assert trip.safety.step(state, [0, -0.6]).u[1] == -0.6
    for _ in range(200):
        trip.safety.step(state, [0, 0])
    turned = [trip.safety.step(state, [1, 0]).u[0] for _ in range(40)]
    straight = Trip(site, trip.place, trip.yaw).drive([0, 0], 2).drive([1, 0], 0.1).commands
    assert max(turned) < 1 == straight[-1, 0]


def test_a_region_of_low_speed_is_kept_and_named():
    site = Site(ROBOTS["fast"], 6, more="unsafe: [[x >= 1, v >= 0.5]]")
    trip, fastest = Trip(site, -4).drive([0, 0], 1.2), 0
    while trip.place.real < 2 and len(trip.results) < 2000:
        trip.drive([2, 0], 0.01)
        fastest = max(fastest, trip.drives.speeds[0] * (trip.place.real >= 1))
    assert 0.35 < fastest < 0.5 and "unsafe region" in trip.results[-1].reason


@pytest.mark.parametrize("name", ["long", "tiny"])
def test_odd_commands_at_a_wall_get_admissible_answers(name):
    trip, odd = at_wall(name), [0, 5e-324, -1e-300, 1e-9, 0.05, -0.1, 1e300, math.nan]
    trip.drive(lambda: trip.random.choice(odd, 2), 20)
    assert min(trip.gaps) > 0 and (abs(trip.commands) <= trip.figures.tops).all()
    assert all(result.reason for result in trip.results if str(result.status) != "passed")
