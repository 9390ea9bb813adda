"""A map gives the same cells, however an editor or a saver has written it."""

import numpy as np
import pytest
from PIL import Image

from uis_cbf_ros import InputError, Problem
from uis_cbf_ros.reading.map_file import read_grid

MAP = "image: {}\nresolution: 1\norigin: [0, 0, {}]\nnegate: {}\noccupied_thresh: 0.65\n"
ROBOT = """\
states: {x: [0, 40], y: [0, 30]}
dynamics: {x: 0, y: 0}
map: {file: "%s", position: [x, y], radius: 1}
"""
ROOM = np.full((30, 40), 205, np.uint8)
ROOM[4:25, 5:31], ROOM[5:24, 6:30] = 0, 254
ROOM[10:14, 30] = 254  # a door to the unknown
BLOCKED = (ROOM != 254)[::-1].T


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def described(tmp_path):
    def write(image="room.png", yaw=0, negate=0, name="room.yaml", free=0.25):
        text = MAP.format(image, yaw, negate) + f"free_thresh: {free}\n"
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize("negate", [0, 1])
@pytest.mark.parametrize(
    "save",
    [
        pytest.param(lambda grey: grey, id="as it is"),
        pytest.param(lambda grey: grey - (grey > 0).astype(np.uint8), id="a level darker"),
        pytest.param(lambda grey: np.dstack([grey, grey, grey ^ 3]), id="tinted"),
        pytest.param(lambda grey: (np.rint(grey / 51) * 51).astype(np.uint8), id="web palette"),
        pytest.param(lambda grey: grey & 0xF8, id="5 bits"),
        pytest.param(lambda grey: grey.astype(np.uint16) << 8, id="16 bits by a shift"),
    ],
)
def test_unknown_cells_stay_blocked(described, save, negate):
    Image.fromarray(save(255 - ROOM if negate else ROOM)).save("room.png")
    assert (read_grid(described(negate=negate)).blocked == BLOCKED).all()


def test_unknown_cells_stay_blocked_in_a_jpeg(described):
    Image.fromarray(ROOM).save("room.jpg", quality=90)
    warnings = []
    assert (read_grid(described("room.jpg"), warn=warnings.append).blocked == BLOCKED).all()
    assert "JPEG's noise" in warnings[0]


def test_other_greys_that_count_as_free_are_counted_aloud(described, caplog):
    Image.fromarray(np.where(ROOM == 205, 220, ROOM).astype(np.uint8)).save("room.png")
    described()
    Problem.parse(ROBOT % "room.yaml")
    (warning,) = caplog.messages
    assert f"{(ROOM == 205).sum()} grey cells count as free" in warning
    described(free=warning.split()[-1].rstrip("."))
    assert (Problem.parse(ROBOT % "room.yaml").grids[0].blocked == BLOCKED).all()
    assert caplog.messages == [warning]


@pytest.mark.parametrize(
    ("header", "raster", "tail"),
    [
        (b"P5\r\n# saved\r\n40 30\r\n255\r\n", ROOM, b""),
        (b"P5 40 30 255 \n", ROOM, b""),
        (b"P5 40 30 255\n", ROOM, b"\n"),
        (b"P5\r40 30\r255\r", ROOM, b""),
        (b"P5\r\n40 30\r\n65535\r\n", (ROOM.astype(int) * 257).astype(">u2"), b""),
        (b"P6\r\n40 30\r\n255\r\n", np.dstack([ROOM] * 3), b""),
        (b"P4\r\n40 30\r\n", np.packbits(ROOM != 254, axis=1), b""),
    ],
)
def test_blanks_around_the_pixels_shift_no_cell(described, tmp_path, header, raster, tail):
    (tmp_path / "room.pgm").write_bytes(header + raster.tobytes() + tail)
    assert (read_grid(described("room.pgm")).blocked == BLOCKED).all()


@pytest.mark.parametrize("raster", [b"\xfe\r\n\xfe\xfe", b"\xfe\xfe\xfe"])
def test_a_pgm_whose_pixels_cannot_be_placed_is_refused(described, tmp_path, raster):
    (tmp_path / "room.pgm").write_bytes(b"P5\r\n2 2\r\n255\r\n" + raster)
    with pytest.raises(InputError, match="may be shifted"):
        read_grid(described("room.pgm"))


@pytest.mark.parametrize("name", ["a \u2013 b", "\u2018b\u2019 lab", "cafe\u0301", "a\u00a0b"])
def test_a_file_s_name_keeps_its_typography(described, tmp_path, name):
    (tmp_path / name).mkdir()
    Image.fromarray(ROOM).save(f"{name}/{name}.png")
    described(f"{name}/{name}.png", name=f"{name}.yaml")
    assert (Problem.parse(ROBOT % f"{name}.yaml").grids[0].blocked == BLOCKED).all()


def test_names_that_differ_only_in_typography_are_not_mixed_up(described):
    for name in ("a-b.png", "a\u2013b.png"):
        Image.fromarray(ROOM).save(name)
    with pytest.raises(InputError, match="Rename one"):
        read_grid(described("a\u2013b.png"))


def test_a_yaw_of_a_rounding_error_is_none(described):
    Image.fromarray(ROOM).save("room.png")
    assert read_grid(described(yaw=-1.2e-17)) == read_grid(described())
