"""The base's tube holds every path that real drives take, and little more."""

import cmath
import math

import numpy as np
import pytest
from real_bases import ROBOTS, certificate
from real_drives import TICK, RealDrives

from uis_cbf_ros.core.drives.axis import Flight
from uis_cbf_ros.core.drives.member import kinematics_of
from uis_cbf_ros.core.drives.monitor import figures_of


def parts(name):
    problem = certificate(ROBOTS[name], np.zeros((200, 200), bool)).problem
    return problem, kinematics_of(problem), Flight(figures_of(problem), problem.timing.period)


@pytest.mark.parametrize("name", ROBOTS)
@pytest.mark.parametrize("seed", range(10))
def test_paths_to_rest_are_enclosed(name, seed):
    (problem, base, flight), tops = parts(name), np.array(ROBOTS[name].tops)
    random, period = np.random.default_rng(seed), problem.timing.period
    drives = RealDrives.within(random, flight.figures, tops)
    for steps in (10, *random.integers(1, 5, 2)):
        command = tops * random.choice([-1, -0.2, 0, 0.6, 1, 1], 2)
        for _ in range(steps):
            flight.record(command)
            drives.send(command)
            list(drives.run(period))
            flight.advance(period)
    start = random.uniform(-3, 3, (5, 1)) + np.outer(problem.sensor_error, [-1, 1])
    reach = flight.reach(command, base.steps)
    x, y, yaw = start[range(3), random.integers(2, size=3)]
    slip, veer = random.choice([-1, 1], 2) * problem.base.drift
    place, turned, path = 0j, 0.0, []
    for sent, seconds in (command, period), (0 * command, reach.seconds):
        drives.send(sent)
        for _, (way, turn) in drives.run(seconds):
            place += cmath.rect(way, turned + turn / 2 + slip)
            turned += turn + veer * (abs(way) + abs(turn))
            path.append((place, turned))
    places, turns = np.array(path).T
    for tube, poses in [
        (base.tube(None, reach), [places, turns]),
        (base.tube(start, reach), [complex(x, y) + places * cmath.rect(1, yaw), yaw + turns]),
    ]:
        states = np.column_stack([poses[0].real, poses[0].imag, poses[1].real])[:, None]
        error = TICK * tops[[0, 0, 1]] / 4  # of the simulation's own integration
        low, high = tube.boxes[:, :3, 0] - error, tube.boxes[:, :3, 1] + error
        assert ((low <= states) & (states <= high)).all(2).any(1).all()


@pytest.mark.parametrize("yaw", np.linspace(0, math.tau, 13))
def test_a_straight_way_is_narrow_at_any_heading(yaw):
    _, base, flight = parts("long")
    reach = flight.reach([0.8, 0], base.steps)
    boxes = base.tube(np.outer([0, 0, yaw, 0, 0], [1, 1]), reach).boxes
    own = (boxes[:, 0, :, None] + 1j * boxes[:, 1, None]) * cmath.rect(1, -yaw)
    assert reach.ways[-1, 0, 1] == pytest.approx(0.59, abs=0.01)
    assert abs(own.imag).max() < 0.035 and own.real.min() > -0.02 and own.real.max() < 0.61
