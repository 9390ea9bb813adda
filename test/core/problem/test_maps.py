import pickle

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import distance_transform_edt

from uis_cbf_ros import InputError, Problem
from uis_cbf_ros.core.member import evaluate
from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.maps import Grid
from uis_cbf_ros.reading.map_file import read_grid
from uis_cbf_ros.reading.stored_grids import grid_arrays, read_grids

MAP = """\
image: room.png
resolution: 0.1
origin: [-1, 2, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.25
"""
ROBOT = """\
states: {y: [2, 5], yaw: [-pi, pi], x: [-1, 3]}
inputs: {v: [-1, 1], w: [-1, 1]}
periodic: [yaw]
dynamics: {x: v*cos(yaw), y: v*sin(yaw), yaw: w}
map: {file: room.yaml, position: [x, y], radius: 0.25}
"""


@pytest.fixture
def folder(tmp_path):
    """A room of 4 m by 3 m, with one blocked cell over [0, 0.1] by [4, 4.1]."""
    pixels = np.full((30, 40), 254, np.uint8)
    pixels[9, 10] = 0
    Image.fromarray(pixels).save(tmp_path / "room.png")
    (tmp_path / "room.yaml").write_text(MAP)
    (tmp_path / "robot.yaml").write_text(ROBOT)
    return tmp_path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def refusal(folder):
    with pytest.raises(InputError, match=r"robot\.yaml, line 5: map") as caught:
        Problem.load(folder / "robot.yaml")
    return str(caught.value)


@pytest.mark.parametrize(("shape", "density"), [((1, 1), 0), ((37, 21), 0.2), ((150, 131), 0.0003)])
def test_clearance_is_the_distance_to_the_nearest_cell_or_the_rim(shape, density):
    random = np.random.default_rng(0)
    blocked = random.random(shape) < density
    grid = Grid.of(blocked, (-3.0, 7.0), 0.25)
    points = random.uniform(-0.5, np.add(shape, 0.5), (1000, 2))
    points[::3] = points[::3].round()
    centres = np.argwhere(np.pad(blocked, 1, constant_values=True)) - 0.5
    expected = 0.25 * np.linalg.norm((abs(points[:, None] - centres) - 0.5).clip(0), axis=2).min(1)
    xy = grid.origin + 0.25 * points
    assert grid.clearance(xy) == pytest.approx(expected, abs=1e-12)
    assert grid.clearance(xy, 0.6) == pytest.approx(expected.clip(0, 0.6), abs=1e-12)
    assert grid.clearance([[np.nan, 8], [1e308, 8], [-2.9, -np.inf]]).tolist() == [0, 0, 0]


def test_tiles_give_the_distances_of_the_whole_grid():
    blocked = np.zeros((1400, 1100), bool)
    blocked[[770, 1277, 1024, 300], [500, 600, 1023, 771]] = True
    cells = np.pad(blocked, 1, constant_values=True)
    free = ~(cells[1:, 1:] | cells[1:, :-1] | cells[:-1, 1:] | cells[:-1, :-1])
    squares = Grid.of(blocked, (0.0, 0.0), 1.0).squared_distances
    assert (squares.dtype, squares.flags.c_contiguous, squares.max()) == (np.uint16, True, 255**2)
    assert (squares == np.rint(distance_transform_edt(free).clip(0, 255) ** 2)).all()


def test_the_disc_keeps_clear_of_cells_and_rim_without_the_files(folder):
    sent = pickle.dumps(Problem.load(folder / "robot.yaml"))
    (folder / "room.png").unlink()
    problem = pickle.loads(sent)
    states = [[4.05, 9, 0.34], [4.05, 9, 0.36], [2.95, 0, 0.05], [2.2, 0, 1]]
    assert problem.violates(states).tolist() == [True, False, False, True]
    values = evaluate(Frame(problem), lambda x: 2 + x[:, 1], states)
    assert (values < 0).tolist() == [True, False, False, True]
    assert values[1] == pytest.approx(2 + (9 - 2 * np.pi) / np.pi)


def test_a_mask_with_its_own_cells_adds_to_the_map(folder):
    Image.fromarray(np.array([[255, 0]], np.uint8)).save(folder / "mask.pgm")
    (folder / "mask.yaml").write_text(MAP.replace("room.png", "mask.pgm").replace("0.1", "3"))
    edit(folder / "robot.yaml", "room.yaml", "[room.yaml, mask.yaml]")
    site = Problem.load(folder / "robot.yaml").map
    assert site.clearance([[1.9, 3], [0.3, 4]]) == pytest.approx([0.1, 0.2])


@pytest.mark.parametrize(
    ("pixels", "kind", "old", "new", "blocked"),
    [
        ([255, 211, 205, 192, 191, 0], np.uint8, "", "", [0, 0, 1, 0, 1, 1]),
        ([0, 63, 64, 255], np.uint8, "negate: 0", "negate: True", [0, 0, 1, 1]),
        ([0, 24, 25, 100, 255], np.uint8, "negate: 0", "mode: Raw", [0, 0, 1, 1, 1]),
        ([255, 128], np.uint8, "negate: 0", "mode: SCALE", [0, 1]),
        ([65535, 205 * 257, 300], np.uint16, "", "", [0, 1, 1]),
        ([[255, 255], [255, 254]], np.uint8, "", "", [0, 1]),
        ([[255, 255, 0], [255, 120, 255], [255, 255, 200]], np.uint8, "", "", [1, 1, 0]),
    ],
)
def test_only_a_surely_free_pixel_is_free(folder, pixels, kind, old, new, blocked):
    Image.fromarray(np.array([pixels], kind)).save(folder / "room.png")
    edit(folder / "room.yaml", old, new)
    assert read_grid(folder / "room.yaml").blocked[:, 0].tolist() == blocked


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("room", "room.png", "hall.png", "there is no file"),
        ("room", "room.png", "room.yaml", "not an image"),
        ("room", "2, 0]", "2, 0.5]", "line 3: origin: the map is rotated"),
        ("room", "2, 0]", "2, -nan]", "Set it to 0"),
        ("room", "2, 0]", "2, .NaN]", "Set it to 0"),
        ("room", "0.1", "0,1", "with a point"),
        ("room", "0.1", "-0.1", "does not fit"),
        ("room", "resolution", "resolutoin", "'resolution' is missing"),
        ("room", "negate: 0", "negate: 1", "fits nowhere"),
        ("room", "[-1,", "[50,", "covers only [50, 54]"),
        ("robot", "0.25", "1.7", "fits nowhere"),
        ("robot", "0.25", "25", "limit of 200 cells"),
        ("robot", "0.25", "0", "above 0"),
        ("robot", "room.yaml", "hall.yaml", "no such file"),
        ("robot", "room.yaml", "room.png", "is an image"),
        ("robot", "[x, y]", "[x, yaw]", "not periodic"),
        ("robot", ", radius: 0.25", "", "'radius' is missing"),
    ],
)
def test_a_mistake_in_a_map_gets_its_cause(folder, file, old, new, cause):
    edit(folder / f"{file}.yaml", old, new)
    assert cause in refusal(folder)


def test_a_cut_image_is_refused(folder):
    (folder / "room.png").write_bytes(b"P5 40 30 255\n" + b"\xfe" * 1000)
    assert "cut short" in refusal(folder)


@pytest.mark.parametrize("size", ["12000 12000", "60000 60000", f"{size_limits.MAP_SIDE + 1} 1"])
def test_an_image_past_the_limit_is_refused_by_its_header(folder, size):
    (folder / "room.png").write_bytes(f"P5 {size} 255\n".encode())
    assert "over the limit" in refusal(folder)


def test_room_too_tight_for_sampling_is_found(folder):
    edit(folder / "robot.yaml", "0.25", "1.49")
    assert not Problem.load(folder / "robot.yaml").violates([3.5, 0, 1.508])


def test_grids_come_back_from_their_arrays(folder):
    grids = [read_grid(folder / "room.yaml"), Grid.of(np.eye(9), (0.5, 1.0), 2.0)]
    assert read_grids(grid_arrays(grids)) == grids


@pytest.mark.parametrize(
    ("name", "array"),
    [
        ("origin", [0, np.nan]),
        ("resolution", 0.0),
        ("shape", [60000, 60000]),
        ("shape", [9.0, 9.0]),
        ("blocked", np.zeros((9, 1), np.int8)),
    ],
)
def test_a_malformed_array_of_a_grid_is_named(name, array):
    arrays = grid_arrays([Grid.of(np.eye(9), (0.5, 1.0), 2.0)])
    with pytest.raises(KeyError, match=name):
        read_grids(arrays | {f"grid0_{name}": np.array(array)})
