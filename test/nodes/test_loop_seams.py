"""Faults that come together, through the node's loop. The vehicles' own code judges each run."""

import copy
import math
from types import SimpleNamespace

import numpy as np
import pytest
import real_vehicles
from loop_rig import PERIOD, LoopRig, Scanner
from tf_frames import transform
from vehicle_kinds import VEHICLES

from uis_cbf_ros.nodes.common.faults import Fault
from uis_cbf_ros.propose.culprits import Blame, culprit_of

STOP, WEST = [0, 0, 0], math.pi  # the hall's east wall is at x = 15.9
FRONT = (0.1, 0, 0), 4.0
CORNERS = {"front": ((0.38, 0.14, 0.78), 4.7), "rear": ((-0.1, -0.14, -2.36), 4.7)}


def with_lasers(start, lasers, sense="scan", body="disc", name="wheels", clearance=0.4, **more):
    flags = f"--start-clearance {clearance}"
    rig = LoopRig(name, sense, body, start, lasers, flags, scan_topics=list(lasers), **more)
    rig.send_tf(*(laser.on_tf(topic) for topic, laser in lasers.items()))
    return rig


def blame(rig):
    culprit = culprit_of(rig.reason, rig.loop.scans and rig.loop.scans.laser)
    return culprit and culprit.blame


def test_a_typed_place_does_not_hide_that_a_lagging_tf_has_the_laser_upside_down():
    lasers, flags = {"scan": Scanner(is_upside_down=True)}, "--start-clearance 0.4"
    rig = LoopRig("wheels", "scan", "disc", (15, 5, WEST / 2), lasers, flags, scan_pose=[0.0] * 3)

    def send_tf():
        rig.send_tf(lasers["scan"].on_tf("scan", rig.stamp - 0.3), static=False)

    rig.drive(STOP, 1.5, send_tf)
    assert blame(rig) is None
    assert 0 < rig.drive([0, -0.5, 0], 3, send_tf) < 0.1 and rig.guaranteed[-1]
    assert blame(rig) is Blame.OBSTACLE


def test_the_start_clearance_does_not_go_along_with_a_robot_that_has_no_scan_yet():
    """It is enabled while it rolls, and must still find the way that it came."""
    rig = with_lasers((15, 5, WEST), {"scan": Scanner(*FRONT)})
    rig.silent = {"scan"}
    rig.loop.enable(False)
    assert rig.drive([-0.15, 0, 0], 4) < 0.1
    rig.silent = set()
    rig.loop.enable(True)
    rig.drive(STOP, 2)
    assert rig.drive([-0.3, 0, 0], 1.5) > 0 and blame(rig) is Blame.UNSEEN
    assert rig.drive([0.3, 0, 0], 3) > 0 and rig.guaranteed[-1]


def test_scans_age_while_it_is_driven_without_a_pose_on_the_map(monkeypatch):
    """Its odometry gains 0.3 m on the way, and a wall behind it is not on the map."""
    rig = with_lasers((14.8, 5, WEST), {"scan": Scanner(*FRONT)}, "both", unguarded_speed=0.8)
    walls = np.vstack([real_vehicles.WALLS, (15.45, 4, 15.55, 6)])
    monkeypatch.setattr(real_vehicles, "WALLS", walls)

    def slip():
        rig.odometry[0] += 0.019 * abs(rig.vehicle.twist[0]) * PERIOD

    rig.silent = {"pose"}
    rig.loop.enable(False)
    for speed, seconds in (0, 0.5), (0.8, 10), (0, 1), (-0.8, 10), (0, 1), (-0.1, 3), (0, 0.5):
        rig.drive([speed, 0, 0], seconds, slip)
    rig.silent = set()
    rig.loop.enable(True)
    rig.drive(STOP, 3)
    assert 0 < rig.drive([-0.3, 0, 0], 1.5) < 0.15


def test_a_jump_that_only_the_commands_rule_out_drops_the_scans():
    rig = with_lasers((15.2, 5, WEST), {"scan": Scanner(*FRONT)})
    rig.drive(STOP, 2)
    rig.silent = {"odom"}
    rig.drive(STOP, 0.4)
    rig.odometry[0] += 0.3
    rig.silent = set()
    rig.drive(STOP, 2)
    rig.drive([-0.3, 0, 0], 3)
    assert min(rig.gaps) > 0


def test_a_reset_does_not_bring_a_frozen_laser_back():
    rig = with_lasers((14.6, 5, 0), {"scan": (laser := Scanner())})
    rig.drive(STOP, 1.5)
    frozen = laser.measure(rig.vehicle.place, 0, rig.random)
    laser.measure = lambda *_: copy.copy(frozen)
    rig.drive([0.6, 0, 0], 2)
    rig.loop.safety.reset()
    rig.drive(STOP, 1.5)
    assert rig.drive([0.6, 0, 0], 2) > 0.4 and "frozen" in rig.reason
    del laser.measure
    assert 0 < rig.drive([0.6, 0, 0], 3) < 0.1 and rig.guaranteed[-1]


@pytest.mark.parametrize("silence", [0, 2])
def test_after_its_driver_has_restarted_it_waits_for_a_pose_on_the_map(silence):
    rig = LoopRig("wheels", "map", "disc", (14, 5, 0))
    for speed, seconds in (0, 1), (0.5, 2), (0, 1):
        rig.drive([speed, 0, 0], seconds)
    rig.silent = {"pose", "odom"}
    rig.drive(STOP, silence)
    rig.odometry[:], rig.silent = 0, {"pose"}
    rig.drive(STOP, 1)
    assert rig.drive([0.3, 0, 0], 3) > 0.6 and "has jumped" in rig.faults[Fault.UNUSABLE_STATE]
    rig.silent = set()
    assert 0 < rig.drive([0.3, 0, 0], 4) < 0.1 and rig.guaranteed[-1]
    assert blame(rig) is Blame.MAP


@pytest.mark.parametrize("remedy", ["new pose", "reset", "jump back"])
def test_a_localiser_that_follows_a_jump_of_the_odometry_is_not_believed(remedy):
    rig, origin = LoopRig("wheels", "map", "disc", (14, 5, 0)), [14, 5, 0]
    rig.silent = {"pose"}

    def localise():
        rig.send_tf(transform("map", "odom", origin, stamp=rig.stamp + 0.5), static=False)

    for speed, seconds in (0, 1), (0.5, 2), (0, 1):
        rig.drive([speed, 0, 0], seconds, localise)
    rig.odometry[:] = 0
    rig.drive(STOP, 1, localise)
    assert rig.drive([0.3, 0, 0], 3, localise) > 0.6
    assert "the localiser's with it" in rig.faults[Fault.UNUSABLE_STATE]
    if remedy == "reset":  # the localiser is right, as after a move in a simulator
        rig.vehicle.place = 14 + 5j
        rig.loop.states.localisation.forget_jumps()
    elif remedy == "jump back":
        rig.odometry[0] = rig.vehicle.place.real - 14
    else:
        origin[0] = rig.vehicle.place.real
    assert 0 < rig.drive([0.5, 0, 0], 6, localise) < 0.1 and rig.guaranteed[-1]


@pytest.mark.parametrize(("silence", "shift", "keeps"), [(0, 0.6, True), (1, 0.2, False)])
def test_a_wild_pose_keeps_the_place_on_the_map_and_a_silent_move_makes_it_a_guess(
    silence, shift, keeps
):
    rig = LoopRig("wheels", "map", "disc", (10, 5, 0))
    rig.drive(STOP, 1)
    rig.silent = {"pose", "odom"}
    rig.drive(STOP, silence)
    rig.odometry[0], rig.silent = shift, {"pose"}
    rig.drive(STOP, PERIOD)
    rig.odometry[0] -= shift * keeps
    rig.drive([0.2, 0, 0], 2)
    assert rig.vehicle.place.real > 10.3 and rig.guaranteed[-1] == keeps


class Sonar:
    """It sees a low box at x = 12, but not from nearer than 0.4 m."""

    def measure(self, place, yaw, random):
        distance = 12 - place.real - 0.2
        reading = distance if distance > 0.4 else math.inf
        return SimpleNamespace(range=reading, min_range=0.4, max_range=3.0, field_of_view=0.3)


@pytest.mark.parametrize(("silence", "shift"), [(0, 30), (2, 1.2)])
def test_an_obstacle_out_of_view_outlasts_a_restart_of_the_odometry(silence, shift):
    """A reading shows the first jump before a step does. The second could have been driven."""
    sonar = {"sonar": Sonar()}
    rig = LoopRig(
        "wheels",
        "scan",
        "disc",
        (11, 5, 0),
        {"scan": Scanner(), **sonar},
        "--start-clearance 0.4",
        range_topics=["sonar"],
        scan_pose=[0.0] * 3,
    )
    rig.send_tf(transform("base_footprint", "sonar", (0.2, 0, 0.05)))
    for speed, seconds in (0, 1), (0.5, 3), (0, 1):
        rig.drive([speed, 0, 0], seconds)
    rig.silent = {"odom"}
    rig.drive(STOP, silence)
    rig.odometry[0] -= shift
    rig.silent = set()
    rig.drive(STOP, 1.5)
    rig.drive([0.3, 0, 0], 1.5)
    assert 11.6 < rig.vehicle.place.real < 12 - real_vehicles.RADIUS
    rig.drive([-0.3, 0, 0], 3)
    assert rig.vehicle.place.real < 11.4


def test_corner_lasers_that_have_lost_their_memory_ask_for_a_reset():
    lasers = {topic: Scanner(*figures) for topic, figures in CORNERS.items()}
    rig = with_lasers((10, 5, 0), lasers, body="box", name="keeps", clearance=0.1)
    for silent, speed in (set(), 0), (set(), 0.5), ({"odom"}, 0.5), (set(), 0.5):
        rig.silent = silent
        rig.drive([speed, 0], 1)
    assert not rig.guaranteed[-1] and "so reset" in rig.reason
    rig.loop.safety.reset()
    rig.drive([0.5, 0], 1.5)
    assert rig.guaranteed[-1] and not rig.reason


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "name"), list(enumerate(VEHICLES))[1:5])
def test_a_hostile_driver_touches_nothing_while_topics_fail_by_turns(seed, name):
    random = np.random.default_rng(seed)
    lasers = {topic: Scanner(*CORNERS[topic], topic == "rear") for topic in CORNERS}
    rig = with_lasers((7.55, 0.8, 0.7), lasers, "both", "box", name, clearance=0.1)
    tops = np.array([0.8, 0.6, 1.4] if len(rig.vehicle.speeds) == 3 else [0.8, 1.3])
    rig.veer = 0.028
    rig.drive(0 * tops, 1.5)
    while rig.vehicle.time < 20:
        rig.silent = {random.choice(["front", "rear", "odom", "pose", "", "", "", ""])}
        seconds = random.uniform(0.05, 0.4 if "odom" in rig.silent else 1.5)
        rig.drive(tops * random.choice([-1, -0.3, 0, 0.3, 1], len(tops)), seconds)
    assert 0 < min(rig.gaps) < 0.25 and np.mean(rig.guaranteed) > 0.4
