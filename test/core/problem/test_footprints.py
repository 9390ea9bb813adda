"""Polygons in place of the disc, and the section `scan`."""

import numpy as np
import pytest

from uis_cbf_ros import Certificate, InputError, Problem, SafetyFilter
from uis_cbf_ros.core.constraints.maps import body_room, site_of
from uis_cbf_ros.core.problem.footprint import Footprint
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.maps import Grid
from uis_cbf_ros.core.problem.scanning import Scanning
from uis_cbf_ros.simulation.plant import advance
from uis_cbf_ros.simulation.rooms import Room

LONG = "[[0.45, 0.2], [0.45, -0.2], [-0.45, -0.2], [-0.45, 0.2]]"
SCAN = Problem.load("scan_base").text
SHAPED = SCAN.replace("radius: 0.22, ", "") + "footprint: "


def star(random):
    angles = (np.arange(9) + random.random(9)) * 2 * np.pi / 9
    corners = random.uniform(0.1, 0.5, 9) * np.exp(1j * angles) + 0.05
    return np.c_[corners.real, corners.imag].tolist()


def on_map(footprint, blocked):
    text = Problem.load("base").text.replace("[x, y], radius: 0.22", "[x, y, yaw]")
    grid = Grid.of(blocked, (-4.0, -2.5), 0.05)
    return Problem.parse(f"{text}footprint: {footprint}", maps=[grid])


@pytest.mark.parametrize("seed", range(4))
def test_the_discs_cover_a_polygon_and_little_else(seed):
    random = np.random.default_rng(seed)
    footprint = Footprint(tuple(map(tuple, star(random))))
    (starts, along), discs = footprint.edges, footprint.discs
    outline = (starts + random.random((200, 1, 1)) * along).reshape(-1, 2)
    points = np.vstack([starts, outline, random.uniform(-0.6, 0.6, (20000, 2))])
    covered = (np.linalg.norm(points[:, None] - discs[:, :2], axis=2) <= discs[:, 2]).any(1)
    depths = footprint.depth(points)
    assert covered[depths > -1e-12].all()
    assert depths[covered].min() >= -footprint.overhang


@pytest.mark.parametrize("seed", range(3))
def test_on_a_map_a_box_of_poses_is_safe_only_if_each_is(seed):
    random = np.random.default_rng(seed)
    problem = on_map(star(random), random.random((160, 100)) < 0.002)
    room, site = Room.of_grids(problem.grids), site_of(problem.map, np.ones(5))
    body, rooms = Scanning((0, 1, 2), 0, problem.map.footprint, (0, 0), True), []
    for middle in random.uniform(-1, 1, (60, 5)) * [3.4, 1.9, 9, 0, 0]:
        box = middle[:, None] + random.random((5, 1)) ** 3 * [[0.05], [0.05], [0.3], [0], [0]] * [
            -1,
            1,
        ]
        states = np.where(random.random((6, 5)) < 0.5, *box.T)
        gaps, bound = room.gaps(states[:, :3], body), body_room(site, 0, box)[0]
        assert (problem.map.collides(states) == (gaps <= 0)).all()
        rooms.append((bound, gaps.min()))
    bounds, gaps = np.transpose(rooms)
    assert (bounds <= gaps)[bounds >= 0].all() and (gaps <= 0).sum() > 5 < (bounds > 0).sum()
    assert np.median((gaps - bounds)[gaps > 0]) < 0.03


def test_on_a_map_a_long_robot_drives_through_a_door_and_cannot_turn_in_it(base_file):
    blocked = np.zeros((160, 100), bool)
    blocked[78:82, :42] = blocked[78:82, 58:] = True
    frame = Frame(problem := on_map(LONG, blocked))
    safety = SafetyFilter(
        Certificate([m.in_frame(frame) for m in Certificate.load(base_file).members])
    )
    state, statuses = np.array([-1.5, 0, 0, 0, 0]), []
    for command in [[0.5, 0]] * 60 + [[0, 1.5]] * 40:
        result = safety.step(state, command)
        state = advance(problem, state, result.u, [4], 0.05)
        statuses.append(str(result.status))
        assert not problem.violates(state)
    assert set(statuses[:60]) == {"passed"} and statuses[-1] != "passed"


def test_a_footprint_may_be_nav2s_string_and_may_repeat_its_first_corner():
    forms = LONG, f'"[ {LONG[1:]}"', LONG[:-1] + ", [0.45, 2e-1]]"
    assert len({Problem.parse(SHAPED + form).scan.footprint for form in forms}) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SHAPED + "[[0, 0], [1, 1]]", "three or more corners"),
        (SHAPED + '"[[0, 0], [1, 1], [1, x]]"', "three or more corners"),
        (SHAPED + "[[0, 0], [1, 1], [1, 0], [0, 2]]", "edges cross"),
        (SHAPED + "[[0, 0], [1, 1], [2, 2]]", "no area"),
        (SHAPED + "[[0, 0], [450, 0], [0, 200]]", "in metres"),
        (SCAN + f"footprint: {LONG}", "takes its place"),
        (SCAN.replace("scan: {", "# ") + f"footprint: {LONG}", "nothing uses it"),
        (SCAN.replace("radius: 0.22, ", ""), "'radius' is missing"),
        (SCAN.replace("pose: [x, y, yaw], ", ""), "'pose' is missing"),
        (SCAN.replace("[x, y, yaw]", "[x, y]"), "and the heading"),
        (SCAN.replace("periodic: [yaw]", ""), "must wrap"),
        (SCAN.replace("start_clearance: 0.12", "thinnest: 0"), "above 0"),
        (SCAN.replace("start_clearance: 0.12", "obstacle_speed: "), "obstacle_speed"),
        (SCAN.replace("start_clearance: 0.12", "unseen: maybe"), "unknown value"),
        (SCAN + "leave_domain: true", "able to stop"),
        (SCAN.replace("y: v*sin", "y: -v*sin"), "rate of 'y'"),
        (SCAN.replace("x: v*cos(yaw)", "x: v*cos(yaw) + 0.1"), "rate of 'x'"),
        (SCAN.replace("yaw: w", "yaw: w + 1e-9*x"), "rate of 'yaw'"),
        (SCAN.replace("v: pace*", "v: sin(yaw) + pace*"), "rate of 'v'"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(InputError, match=message):
        Problem.parse(text)


def test_a_base_may_move_sideways_and_a_region_anchors_it():
    text = SCAN.replace("v*cos(yaw)", "cos(yaw)*v/2 - tanh(w)*sin(yaw)")
    text = text.replace("v*sin(yaw)", "tanh(w)*cos(yaw) + v/2*sin(yaw)")
    assert Problem.parse(text).unbounded == [0, 1]
    assert Problem.parse(text + "constraints: [x <= 1]").unbounded == []
