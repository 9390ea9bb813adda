"""The closed-form bounds of a speed hold every drive that keeps the contract, and little more."""

import numpy as np
import pytest
from real_drives import TICK, RealDrives

from uis_cbf_ros.core.drives.axis import Flight

AXES = 6


def random_figures(random):
    tops, period = 10 ** random.uniform(-1, 0.5, AXES), random.uniform(0.01, 0.1)
    columns = (
        tops / random.uniform(0.05, 1, AXES),
        random.uniform(0.01, 0.2, AXES),
        random.uniform(0, 0.2, AXES),
        np.full(AXES, random.choice([0, 0.03, 0.3])),
    )
    return np.column_stack(columns), tops, period


@pytest.mark.parametrize("seed", range(24))
def test_speeds_and_ways_to_rest_are_enclosed(seed):
    random = np.random.default_rng(seed)
    figures, tops, period = random_figures(random)
    drives, flight = RealDrives.within(random, figures, tops), Flight(figures, period)
    command, tick_error = np.zeros(AXES), TICK * tops  # of the simulation's own integration
    for _ in range(random.integers(5, 60)):
        changes = random.random(AXES) < 0.15
        command = np.where(
            changes, tops * random.choice([-1, -0.3, 0, 0.05, 0.6, 1], AXES), command
        )
        flight.record(command)
        drives.send(command, early=random.choice([0, 0, random.random()]))
        gap = period * random.choice([1, 1, 0.01, random.random()])
        list(drives.run(gap))
        flight.advance(gap * (seed % 4 > 0))  # a clock may run slow, or stand
        assert (flight.speeds[:, 0] - 1e-9 <= drives.speeds).all()
        assert (drives.speeds <= flight.speeds[:, 1] + 1e-9).all()
    command = tops * random.uniform(-1, 1, AXES)
    reach, start, way = flight.reach(command, steps=8), drives.time, np.zeros(AXES)
    for sent, seconds in (command, period), (0 * command, reach.seconds):
        drives.send(sent)
        for _, travel in drives.run(seconds):
            way += travel
            low, high = reach.ways[min(int(8 * (drives.time - start) / reach.seconds), 7)].T
            assert ((low - tick_error <= way) & (way <= high + tick_error)).all()
            assert (
                abs(drives.speeds - reach.speeds.mean(1)) <= np.ptp(reach.speeds, axis=1) / 2 + 1e-9
            ).all()


def test_the_way_from_a_steady_speed_is_that_of_the_slowest_drive():
    flight = Flight(np.array([[2.0, 0.1, 0.25, 0.2]]), period=0.05)
    ramp, tail = (1 - 0.2**2) / (2 * 2.0), 0.2 * 0.1
    assert flight.reach([0.8]).ways[0, 0] == pytest.approx([0, 0.25 + ramp + tail])
    assert flight.reach([-0.8], spare=1).ways[0, 0] == pytest.approx([-1.25 - ramp - tail, 0])


@pytest.mark.parametrize("gap", [1e-4, 0.003, 0.05])
def test_old_commands_expire_at_any_rate_of_steps(gap):
    flight = Flight(np.array([[2.0, 0.01, 0.0, 0.2]]), period=0.05)
    flight.allow(np.array([[-1.0, 1.0]]), np.zeros((1, 2)))
    for _ in range(round(0.45 / gap)):
        flight.record([0.1])
        flight.advance(gap)
    assert flight.speeds[0] == pytest.approx([-0.5, 0.5], abs=0.02)
