"""The two halves of the claim, against exact geometry: free cells are free, and gaps are gaps."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scan_robots import LONG, variant

from uis_cbf_ros.core.laser.scans import Pose, read_beams
from uis_cbf_ros.core.laser.surroundings import Gauge, Surroundings
from uis_cbf_ros.core.laser.view import BEARING_ERROR, _bearing
from uis_cbf_ros.simulation.rooms import Laser, Room, Scan, random_room


def crowded_room(random, scanning):
    """Of discs alone, as sharp corners count as rounded. Many are the thinnest that is covered."""
    radii = scanning.thinnest / 2 * np.r_[np.ones(12), random.uniform(1, 10, 4)]
    away = scanning.radius + scanning.start_clearance + radii + random.uniform(0.1, 0.7, 16)
    posts = away * np.exp(1j * random.uniform(0, math.tau, 16))
    return Room(random_room(random, 9, 1).walls, posts, radii)


def scan_once(around, room, random, sweeps):
    """From near the origin, with every error at its bound. A sweep moves and turns unevenly."""
    scanning, laser = (
        around.scanning,
        Laser(random.choice([100, 360, 1080]), 5 * random.choice([-1, 1])),
    )
    mount, start = (
        random.uniform(-1, 1, 3) * [0.15, 0.15, 3],
        random.uniform(-1, 1, 3) * [0.02, 0.02, 3],
    )
    shares = np.linspace(0, 1, laser.beams)[:, None]
    poses = start + sweeps * random.uniform(-1, 1, 3) * [0.04, 0.04, 0.2] * shares**2
    first, increment = -laser.field_of_view / 2, laser.field_of_view / laser.beams
    origins = poses[:, :2] @ [1, 1j] + np.exp(1j * poses[:, 2]) * complex(*mount[:2])
    angles = poses[:, 2] + mount[2] + first + increment * np.arange(laser.beams)
    centres = (room.posts - origins[:, None]) * np.exp(-1j * angles)[:, None]
    with np.errstate(invalid="ignore"):
        ranges = centres.real - np.sqrt(room.radii**2 - centres.imag**2)
    ranges = np.where(ranges > 0, ranges + scanning.range_error, np.inf).min(1)
    ranges[random.random(laser.beams) < 0.1] = np.nan
    stated = [Pose(*pose) for pose in poses + pose_error(scanning, random)]
    beams = read_beams(Scan(ranges, first, increment, 0.01, 8), stated, Pose(*mount), ())
    around.memory.add(beams, stated[0])


def pose_error(scanning, random):
    position, heading = scanning.odometry_error
    return random.choice([-1, 1], 3) * [position, position, heading]


@pytest.mark.parametrize("sweeps", [False, True])
def test_no_obstacle_reaches_into_a_free_cell(scan_base, sweeps):
    random, scanning = np.random.default_rng(0), scan_base.problem.scan
    around, least = Surroundings(scanning, 1.0), math.inf
    for _ in range(40):
        room, memory = crowded_room(random, scanning), around.memory
        memory.forget()
        for _ in range(3):
            scan_once(around, room, random, sweeps)
        visit = memory._last[2]
        cells = (np.argwhere(memory._cells.flags == 0) + [visit.left, visit.bottom]) * memory.size
        offsets = abs(cells[:, None] - np.c_[room.posts.real, room.posts.imag]) - memory.size / 2
        least = min(least, (np.linalg.norm(offsets.clip(0), axis=2) - room.radii).min())
    assert 0 <= least < 0.02


@pytest.mark.parametrize("is_long", [False, True])
def test_a_gap_is_never_overstated(scan_base, is_long):
    random, scanning = np.random.default_rng(1), scan_base.problem.scan
    if is_long:
        scanning = variant(scan_base, LONG, radius=None).problem.scan
    around = Surroundings(replace(scanning, unseen_is_free=False), 1.3)
    gauge, excesses = Gauge(around), []
    for _ in range(20):
        room = crowded_room(random, scanning)
        around.memory.forget()
        for _ in range(6):
            scan_once(around, room, random, False)
        for _ in range(20):
            true = random.uniform(-1, 1, 3) * [0.1, 0.1, 3]
            around.place(Pose(*true + pose_error(scanning, random)), 0.0)
            middles = np.linspace(np.zeros(5), random.uniform(-0.3, 0.3, 5), 12)
            sweeps = middles[..., None] + random.uniform(0, 0.03, (5, 1)) * [-1, 1]
            if (gap := gauge.gap_along(sweeps, np.zeros(13))) >= 0:
                x, y, yaw = (
                    np.where(random.random((8, 12, 5)) < 0.5, *sweeps.T.swapaxes(1, 2))[..., :3]
                    .reshape(-1, 3)
                    .T
                )
                places = complex(*true[:2]) + (x + 1j * y) * np.exp(1j * true[2])
                poses = np.c_[places.real, places.imag, yaw + true[2]]
                excesses.append(room.gaps(poses, scanning).min() - gap)
    assert len(excesses) > 30
    assert 0 <= min(excesses) < 0.08


def test_the_quick_bearing_is_within_its_stated_error():
    angles = np.linspace(-math.pi, math.pi, 20001)
    errors = [_bearing(math.cos(angle), math.sin(angle)) - angle for angle in angles]
    assert np.abs(errors).max() < BEARING_ERROR / 4
