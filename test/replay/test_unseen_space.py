"""Where unseen space stops a base, `replay` names what helps, and that does help."""

import math

import numpy as np
import pytest
from bag_writer import BagWriter
from recorded_bases import RealBase, drive
from scan_robots import variant

from uis_cbf_ros import Certificate
from uis_cbf_ros.simulation.rooms import Laser, Room

HALL = Room.of_boxes([[[-3, 4], [-3, 3]]])
ALL_ROUND, FORWARD, BACK = Laser(360, math.tau), {1: (0.4, 0)}, {1: (-0.1, 0), 1.5: (0, 0)}
# The scanner, its failed beams, its mask and the drive; the remedy's words, and a figure for it.
CASES = {
    "post": (ALL_ROUND, [], [-0.1, 0.1], FORWARD, "sector of scan_mask", {"thinnest": 0.3}),
    "dirt": (ALL_ROUND, range(174, 186), [], FORWARD, "beams fail", {"thinnest": 0.3}),
    "coarse": (Laser(36, math.tau), [], [], FORWARD, "free too little", {"thinnest": 0.3}),
    "rear": (Laser(240, 4.2), [], [], BACK, "--start-clearance", {"start_clearance": 0.3}),
    "mast": (ALL_ROUND, [], [2.2, 4.1], BACK, "--start-clearance", {"start_clearance": 0.3}),
}


@pytest.mark.parametrize("name", CASES)
def test_the_remedy_is_the_one_that_helps(replay, scan_file, tmp_path, name):
    laser, failed, mask, script, words, figures = CASES[name]
    with BagWriter(bag := tmp_path / "drive") as writer:
        for time, topic, values in drive(RealBase(dead_time=0.02), script, 2.5):
            if topic == "odom":
                scan = laser.scan(HALL, values[:3], 0.0, np.random.default_rng(0))
                scan.ranges[list(failed)] = math.nan
                writer.write("/odom", time, writer.odometry(time, values))
                writer.write("/scan", time, writer.scan(time, scan))
            else:
                writer.write("/cmd_vel", time, writer.twist(*values))
    parameters = {"scan_pose": [0.0] * 3} | ({"scan_mask": mask} if mask else {})
    (file := tmp_path / "filter.yaml").write_text(f"/**: {{ros__parameters: {parameters}}}")
    before = replay(scan_file, bag, "--params-file", file)
    unseen = [cause for cause in before["causes"] if "unseen" in cause["cause"]]
    assert unseen and all(words in cause["remedy"] for cause in unseen)
    assert words in before["changes"][0]["remedy"]
    variant(Certificate.load(scan_file), **figures).save(mended := tmp_path / "mended.npz")
    after = replay(mended, bag, "--params-file", file)
    assert before["kept"] < 0.8 and after["kept"] > 0.99
