"""`new --bag` warns of just the blind spots that stop a robot, and its advice frees that."""

import math
import re

import numpy as np
import pytest
from real_drives import RealDrives
from scan_robots import variant

from uis_cbf_ros import Certificate, SafetyFilter
from uis_cbf_ros.fitting.blind_spots import View, weigh_blind_spots
from uis_cbf_ros.fitting.findings import Findings
from uis_cbf_ros.fitting.mount import Mount
from uis_cbf_ros.simulation.rooms import Laser, Room

HALL, ALL_ROUND = Room.of_boxes([[[-2, 5], [-2, 2]]]), Laser(360, math.tau)
FIGURES = {"max_speed": 0.5, "acceleration": 1, "period": 0.05, "delay": 0.05, "lag": 0.05}


def way_driven(certificate, laser, mask):
    safety, drives = SafetyFilter(certificate), RealDrives([1, 3], [0.02] * 2, [1, 1], [0, 0], 0.02)
    x, random = 0.0, np.random.default_rng(0)
    for time in np.arange(0, 4, 0.045):
        safety.see(laser.scan(HALL, [x, 0, 0], 0.0, random), [x, 0, 0], time, laser.mount, mask)
        drives.send(safety.step([x, 0, 0, *drives.speeds], [0.5 * (time > 0.5), 0], time).u)
        x += sum(travel[0] for _, travel in drives.run(0.045, 0.01))
    return x


@pytest.mark.parametrize(
    ("laser", "mask", "option"),
    [
        (ALL_ROUND, [(0.1, 0.3)], "thinnest"),
        (ALL_ROUND, [(-1.1, -0.9)], "thinnest"),
        (ALL_ROUND, [(1.4, 1.8), (2.2, 3.0)], None),
        (Laser(360, math.tau, (-0.1, 0, math.pi)), [(2.2, 2.5)], "thinnest"),
        (Laser(270, 1.5 * math.pi, (0.15, 0, 0)), [], None),
        (Laser(180, math.pi, (0.2, 0, 0)), [], "start-clearance"),
    ],
)
def test_the_warning_agrees_with_the_filter(scan_file, laser, mask, option):
    certificate, findings = Certificate.load(scan_file), Findings(FIGURES)
    scan = laser.scan(HALL, [0, 0, 0], 0.0, np.random.default_rng(0))
    angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    is_hidden = np.array([any(start <= angle <= end for start, end in mask) for angle in angles])
    view, clearance = (
        View(Mount(*laser.mount), angles, is_hidden),
        certificate.problem.scan.start_clearance,
    )
    weigh_blind_spots(findings, [view], lambda places: 0.22 - abs(places), clearance)
    assert len(findings.warnings) == bool(option)
    if option:
        assert way_driven(certificate, laser, mask) < 0.5
        advised = re.search(rf"--{option} ([\d.]+)", findings.warnings[0])[1]
        certificate = variant(certificate, **{option.replace("-", "_"): advised})
    assert way_driven(certificate, laser, mask) > 1.2
