"""Obstacles that a laser's plane misses are kept while out of view, and cleared when gone."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scan_robots import ALL_ROUND, all_passed
from sensor_robots import Camera, Sonar, mount_at, sensed

from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.core.laser.scans import UnusableScanError
from uis_cbf_ros.propose.sensors.cloud_layout import read_points

LOW_BOX = [[1.8, 2.1], [-0.1, 0.3], [0, 0.12]]
PLANK = [[1.8, 1.83], [-0.5, 0.5], [0, 0.5]]
TABLE_TOP = [[1.8, 2.6], [-0.6, 0.6], [0.6, 0.64]]
PERSON = [[1.8, 2.05], [-0.2, 0.2], [0, 1.7]]
CAMERAS = {
    "level": Camera(),
    "on a mast": Camera(1.1, 0.5, (0.6, 5)),
    "without the floor": Camera(keeps="obstacles"),
    "in the robot's frame": Camera(keeps="base"),
}


def slow(case):
    return pytest.param(case, marks=pytest.mark.slow)


def robot_with(certificate, sensor, *boxes, **more):
    return sensed(certificate, {"scan": ALL_ROUND, "extra": sensor}, boxes, **more)


@pytest.mark.parametrize("box", [LOW_BOX, slow(PLANK), slow(TABLE_TOP)])
@pytest.mark.parametrize("camera", CAMERAS)
def test_what_has_left_the_view_stays_until_it_is_seen_to_be_gone(scan_base, camera, box):
    robot = robot_with(scan_base, CAMERAS[camera], box, noise=0.5)
    states, _, results = robot.hold([0.5, 0], 6)
    assert 0.02 < robot.gap(states) < 0.25 and all(robot.guard.promises)
    assert "by an earlier cloud on extra" in results[-1].reason
    if CAMERAS[camera].keeps != "base":  # that hides where the sensor is, and so what it can see
        robot.boxes = []
        robot.hold([-0.5, 0], 3)
        assert robot.hold([0.5, 0], 5)[0][-1, 0] > 2.2


@pytest.mark.parametrize(
    "sensor", [Camera(depths=(0.1, 4)), Camera(depths=(0.1, 4), keeps="obstacles"), Sonar()]
)
def test_it_goes_on_when_a_person_steps_away(scan_base, sensor):
    robot = robot_with(scan_base, sensor, PERSON, noise=0.5)
    states, _, results = robot.hold([0.5, 0], 5)
    assert 0.02 < robot.gap(states) < 0.15 and f"{sensor.kind} on extra" in results[-1].reason
    robot.boxes = []
    assert robot.hold([0.5, 0], 3)[0][-1, 0] > 2.3


@pytest.mark.parametrize("camera", CAMERAS)
def test_a_person_who_crosses_ahead_leaves_no_ghost(scan_base, camera):
    robot = robot_with(scan_base, CAMERAS[camera], noise=0.5)
    for step in range(100):
        robot.boxes = [np.array(PERSON) + [[0.5], [0.05 * step - 1.5], [0]]]
        robot.hold([0.5, 0], 0.05)
    assert all(robot.guard.promises) and robot.run.state[0] > 2.3


@pytest.mark.slow
def test_a_low_box_is_not_forgotten_behind_a_person_nor_after_a_jump_or_turns(scan_base):
    robot = robot_with(scan_base, Camera(), LOW_BOX)
    robot.boxes.append(np.array(PERSON) - [[0.3], [-0.1], [0]])
    robot.hold([0.2, 0], 2)
    robot.boxes.pop()
    robot.hold([0.5, 0], 4)
    robot.hold([0, math.pi / 2], 16)
    robot.run.state[0] += 30
    robot.run.room = type(robot.run.room)(robot.run.room.walls + 30)
    robot.boxes = [np.array(LOW_BOX) + [[30], [0], [0]]]
    assert robot.gap(robot.hold([0.5, 0], 4)[0]) > 0.02


def test_it_passes_a_door_and_under_a_lintel_that_its_camera_sees(scan_base):
    jambs = [[[1.5, 1.7], side, [0, 2.5]] for side in ([0.4, 2], [-2, -0.4])]
    robot = robot_with(scan_base, Camera(), *jambs, [[1.5, 1.7], [-1, 1], [2.05, 2.5]], noise=0.5)
    assert all_passed(robot.hold([0.5, 0], 5)[2])


def test_a_stray_point_and_the_robots_own_body_block_nothing(scan_base):
    robot = robot_with(scan_base, Camera())
    own = [[0.1, 0.1, 0.5], [0.225, 0, 0.2], [0, 0, 0]]
    robot.sensors["extra"] = SimpleNamespace(measure=lambda *_: own, mount=mount_at([0, 0, 0.1]))
    own.append([0.6, 0, 0.3])
    robot.hold([0.1, 0], 0.15)
    own.pop()
    assert robot.hold([0.3, 0], 3)[0][-1, 0] > 0.8


def test_what_appears_in_the_stopping_path_ends_the_guarantee(scan_base):
    robot = robot_with(scan_base, Camera(depths=(0.1, 4)))
    x = robot.hold([0.5, 0], 1.5)[0][-1, 0]
    robot.boxes = [np.array(PERSON) + [[x - 1.8 + 0.4], [0], [0]]]
    assert not robot.hold([0.5, 0], 0.3)[2][-1].u.any() and not all(robot.guard.promises)


@pytest.mark.parametrize(
    ("sonar", "box"),
    [
        (Sonar(), LOW_BOX),
        (Sonar(), [[1.8, 1.85], [0.15, 0.2], [0, 0.1]]),  # it slips out of the cone's side
        (Sonar(nearest=0.3), LOW_BOX),
        (Sonar(nearest=0.3, too_close=math.inf), LOW_BOX),
        (Sonar(nearest=0.4, farthest=0.4), LOW_BOX),
    ],
)
def test_a_range_sensor_stops_it_and_lets_it_go_on(scan_base, sonar, box):
    robot = robot_with(scan_base, sonar, box, noise=0.5)
    assert 0 < robot.gap(robot.hold([0.5, 0], 6)[0]) < 0.35
    robot.boxes = []
    robot.hold([-0.5, 0], 3)
    assert robot.hold([0.5, 0], 5)[0][-1, 0] > 2.2


@pytest.mark.parametrize("sensor", [Camera(), Sonar()])
def test_one_that_dies_is_named_and_stops_the_robot(scan_base, sensor):
    robot = robot_with(scan_base, sensor)
    robot.sensors["extra"] = None
    assert not robot.hold([0.3, 0], 0.7)[2][-1].u.any()
    assert f"the {sensor.kind} on extra is stale" in robot.guard.broken_assumption


def test_a_range_that_means_nothing_is_refused(scan_base):
    sonar = SafetyFilter(scan_base).add_source("sonar", "range")
    good = {"range": 1.0, "min_range": 0.1, "max_range": 2.0, "field_of_view": 0.3}
    for key, value in ("range", math.nan), ("range", 0), ("max_range", 0), ("field_of_view", 30):
        assert sonar.see(SimpleNamespace(**good | {key: value}), [0, 0, 0])
    assert not sonar.see(SimpleNamespace(**good), [0, 0, 0])
    with pytest.raises(ValueError, match="4 by 4"):
        sonar.see(SimpleNamespace(**good), [0, 0, 0], mount=(0.1, 0, 0))


def packed(points, kind="<f4", point_step=32, padding=0):
    """With z first, and its fields at odd offsets if the `point_step` is."""
    (height, width, _), size, first = points.shape, np.dtype(kind).itemsize, point_step % 2
    row_step, code = width * point_step + padding, {"f4": 7, "f8": 8, "i2": 3}[kind[1:]]
    data, fields = bytearray(b"\xff" * (height * row_step)), []
    for axis, name in enumerate("xyz"):
        at = first + size * (2 - axis)
        np.ndarray((height, width), kind, data, at, (row_step, point_step))[:] = points[..., axis]
        fields.append(SimpleNamespace(name=name, offset=at, datatype=code))
    sizes = {"height": height, "width": width, "point_step": point_step, "row_step": row_step}
    return SimpleNamespace(**sizes, fields=fields, data=data, is_bigendian=kind[0] == ">")


@pytest.mark.parametrize(
    "layout", [(), ("<f4", 13, 7), ("<f4", 22), (">f4", 16, 4), ("<f8", 25, 3), ("<i2", 6)]
)
def test_each_layout_gives_the_same_obstacles(scan_base, layout):
    points = np.zeros((3, 5, 3))
    points[2, 4], points[1, 0], points[0, 1] = (1, 0, 1), (0, -1, 1), (1, 1, 3)
    if "<i2" not in layout:
        points[1, 1], points[1, 2] = (math.nan, 0, 1), (math.inf, -math.inf, 1)
    cloud = SafetyFilter(scan_base).add_source("camera", "cloud")
    assert not cloud.see(packed(points, *layout), [0, 0, 0])
    assert np.allclose(cloud.discs[:, :2], [(0, -1), (1, 0)], atol=0.011)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"data": b"123"}, "bytes are not 3 rows"),
        ({"row_step": 8}, "row_step of 8"),
        ({"point_step": 8}, "do not fit"),
        ({"fields": []}, "lacks one of the fields"),
        ({"height": 2**31}, "limit is 1,000,000"),
    ],
)
def test_a_cloud_that_does_not_add_up_is_refused(change, cause):
    with pytest.raises(UnusableScanError, match=cause):
        read_points(SimpleNamespace(**vars(packed(np.ones((3, 5, 3)))) | change))
