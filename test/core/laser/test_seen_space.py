"""The laser's claim against exact geometry: no obstacle is within the edge of free space."""

import math
from dataclasses import replace

import numpy as np
import pytest

from uis_cbf_ros.core.constraints.protocol import Tube
from uis_cbf_ros.core.laser.constraint import Laser, Motion
from uis_cbf_ros.core.laser.gaps import AMPLE_GAP
from uis_cbf_ros.core.laser.scans import Pose
from uis_cbf_ros.core.laser.sources import Scanner
from uis_cbf_ros.core.laser.view import BEARING_ERROR, bearing
from uis_cbf_ros.core.problem.footprint import Footprint
from uis_cbf_ros.core.problem.scanning import Scanning
from uis_cbf_ros.propose.laser import describe
from uis_cbf_ros.simulation import rooms

PERIOD, WORST = 0.1, 1 - 1e-6
ROUND = Scanning(
    (0, 1, 2),
    0.2,
    None,
    (0.002, 0.004),
    drift=(0.03, 0.05),
    no_return=("inf",),
    start_clearance=0.05,
)
WEDGE = Footprint(((0.5, 0.0), (0.1, 0.2), (-0.2, 0.15), (-0.2, -0.2)))
BODIES = {
    "round": ROUND,
    "lopsided": replace(ROUND, radius=WEDGE.radius, footprint=WEDGE, range_error=0.005),
    "exact": replace(ROUND, odometry_error=(0, 0), drift=(0, 0), range_error=0, thinnest=0.02),
    "stored": Scanning((0, 1, 2), 0.2, None, (0.011, 0.013), start_clearance=0.1),
}


def new_laser(scanning):
    return Laser(scanning, Motion(1.5, 4, 0.6, 0.5), PERIOD, 0.5, describe)


def still(*pose):
    return Tube(np.tile(np.array(pose, float)[:, None], (1, 1, 2)), np.zeros(1))


class Journey:
    """Arcs, spins and reversals, a sweep in each period. Every error is at its bound."""

    def __init__(self, scanning, seed, steps=30):
        self.scanning, self.random = scanning, (random := np.random.default_rng(seed))
        speeds = random.choice([-1, 0, 0.4, 1.2], (steps // 5, 1)) * [1, 0]
        speeds[:, 1] = random.choice([-3, -0.5, 0, 0, 2], len(speeds))
        moves = np.repeat(speeds, 40, axis=0) * PERIOD / 8
        share, veer = random.choice([-WORST, WORST], 2) * scanning.drift
        reported = moves / (1 + share) if share else moves.copy()
        reported[:, 1] = moves[:, 1]
        moves[:, 1] += veer * abs(reported).sum(1)
        self.true, self._reported = self._integrated(moves), self._integrated(reported)
        self._signs = random.choice([-WORST, WORST], (steps + 1, 3))
        self.room = self._room()

    def _integrated(self, moves):
        yaws = np.append(0, moves[:, 1].cumsum())
        places = np.append(0, (moves[:, 0] * np.exp(1j * (yaws[1:] + yaws[:-1]) / 2)).cumsum())
        return np.c_[places.real, places.imag, yaws]

    def _room(self):
        """The thinnest posts and square boxes, as near to the way as they may be."""
        random, scanning, places = self.random, self.scanning, self.true[:, :2] @ [1, 1j]
        centres = random.choice(places, 150) + random.uniform(-1, 1, (150, 2)) @ [1.3, 1.3j]
        room = abs(centres[:, None] - places).min(1) - scanning.radius - scanning.start_clearance
        posts, boxes = centres[room > 0.04][:30], centres[room > 0.25][-4:]
        corners = boxes[:, None] + 0.2 * np.exp(
            1j * (boxes.real[:, None] * 9 + np.arange(5) * math.pi / 2)
        )
        walls = np.stack([corners[:, :-1], corners[:, 1:]], -1).reshape(-1, 2)
        return rooms.Room(walls, posts, np.full(len(posts), scanning.thinnest / 2))

    def reported(self, step, ticks):
        position, heading = self.scanning.odometry_error
        return self._reported[ticks] + self._signs[step] * [position, position, heading]

    def show(self, laser, scanner, step, in_order, source=None):
        """The sweep that ends at this step, or, out of order, one of the last two, either way."""
        ticks = np.arange(8 * step - 8, 8 * step + 1)
        times = np.linspace(ticks[0], ticks[-1], scanner.beams)
        if not in_order:
            times = (times - 8 * self.random.integers(2))[:: self.random.choice([-1, 1])]
            ticks = np.arange(8 * step - 16, 8 * step + 1)
        poses = np.array([np.interp(times, np.arange(len(self.true)), x) for x in self.true.T]).T
        scan = scanner.scan(self.room, poses, WORST * self.scanning.range_error, self.random)
        stated = [Pose(*pose) for pose in self.reported(step, ticks).tolist()]
        laser.see(scan, stated, ticks[0] * PERIOD / 8, Pose(*scanner.mount), (), in_order, source)


def random_scanner(random, scanning):
    mount = *random.uniform(-0.13, 0.13, 2).tolist(), random.uniform(-3, 3)
    field = random.choice([math.pi, 4.2, math.tau, 6.4]) * random.choice([-1, 1])
    near = 0.0 if scanning.sees_below_range_min else random.choice([0.02, 0.25])
    return rooms.Laser(random.choice([120, 500, 1500]), field, mount, 0.05, range_min=near)


def journeys(scanning, seeds, in_order=True, lasers=1):
    """Yields the laser and the room after each step, with the robot's true pose.

    Each further scanner's scans come a period later than the one's before.
    """
    laser = new_laser(scanning)
    for _ in range(lasers):
        laser.add(Scanner("scan", 0.5, scanning))
    for seed in seeds:
        journey = Journey(scanning, seed)
        scanners = [random_scanner(journey.random, scanning) for _ in range(lasers)]
        laser.reset()
        for step in range(31):
            for late, (scanner, source) in enumerate(zip(scanners, laser.scanners, strict=True)):
                if step - late > 1:
                    journey.show(laser, scanner, step - late, in_order, source)
            laser.locate(journey.reported(step, 8 * step).tolist(), step * PERIOD)
            yield laser, journey, Pose(*journey.true[8 * step])


@pytest.mark.parametrize(
    ("in_order", "lasers"), [(True, 1), (False, 1), pytest.param(True, 3, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("body", BODIES)
def test_no_obstacle_is_within_the_edge(body, in_order, lasers):
    """Along each ray from the body, one of the edge's discs comes before any obstacle."""
    angles, excesses = np.linspace(0, math.tau, 400), []
    for laser, journey, pose in journeys(
        BODIES[body], range(6 if lasers == 1 else 4), in_order, lasers
    ):
        if not np.isfinite(laser.margins(still(0, 0, 0))).all():
            continue
        start, (x, y, radii, _) = laser.scanning.centre, laser.discs.T
        true = journey.room.cast(pose.outward(start), pose.yaw + angles, 3.0)
        centres = (x + 1j * y - start) * np.exp(-1j * angles[true < 3, None])
        with np.errstate(invalid="ignore"):
            half = np.sqrt(radii**2 - centres.imag**2)
        edge = np.where(centres.real + half > 0, centres.real - half, np.inf).min(1)
        excesses.append((true[true < 3] - edge).min(initial=np.inf))
        assert laser.intrusion(Tube(np.array([[[-9, 9]] * 3], float), np.zeros(1)), pose) is None
    assert len(excesses) > (100 if lasers == 1 else 60)
    assert 0 <= min(excesses) < 0.04


@pytest.mark.parametrize("body", ["round", "lopsided"])
def test_a_gap_is_never_overstated(body):
    excesses = []
    for laser, journey, pose in journeys(BODIES[body], range(6, 12)):
        random = journey.random
        for _ in range(4):
            middles = np.linspace(np.zeros(3), random.uniform(-0.3, 0.3, 3), 20)
            boxes = middles[..., None] + random.uniform(0.008, 0.02, (3, 1)) * [-1, 1]
            if (gap := AMPLE_GAP * laser.margins(Tube(boxes, np.zeros(20))).min()) >= 0:
                x, y, yaw = np.where(random.random((20, 3)) < 0.5, *boxes.transpose(2, 0, 1)).T
                places = pose.outward(x + 1j * y)
                poses = np.c_[places.real, places.imag, yaw + pose.yaw]
                excesses.append(journey.room.gaps(poses, laser.scanning).min() - gap)
    assert len(excesses) > 30
    assert 0 <= min(excesses) < 0.05


def test_a_tube_that_is_not_finite_has_no_margin():
    laser = new_laser(ROUND)
    laser.see(
        rooms.Scan(np.full(360, 2.0), 0, math.tau / 360, 0, 8), [Pose(0, 0, 0)], 0, Pose(0, 0, 0)
    )
    laser.locate([0, 0, 0], 0)
    assert laser.margins(still(0, 0, 0)).min() > 0
    for value in math.nan, math.inf:
        assert not (laser.margins(still(value, 0, 0)) >= 0).any()


def test_the_quick_bearing_is_within_its_stated_error():
    angles = np.linspace(-math.pi, math.pi, 20001)
    errors = [bearing(complex(math.cos(angle), math.sin(angle))) - angle for angle in angles]
    assert np.abs(errors).max() < BEARING_ERROR / 4
