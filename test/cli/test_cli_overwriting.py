"""A command replaces only its own pictures, or a named file that is none of its inputs."""

import os
from pathlib import Path

import pytest
from PIL import Image, PngImagePlugin

from uis_cbf_ros import Certificate, InputError, Problem
from uis_cbf_ros.cli import main
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.pictures.canvas import is_own_picture, picture
from uis_cbf_ros.synthesis.command import synthesize_to_file

STORED = Path(__file__).parents[1] / "released" / "format1.npz"
MAP = "{image: %s, resolution: 1, origin: [-20, -15, 0], occupied_thresh: 0.65, free_thresh: 0.25}"
SOURCES = ("robot.yaml", "lab.yaml", "lab.png", "masks/keep_out.yaml", "masks/keep_out.pgm")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A problem with a map and a mask, and a certificate of it that lies elsewhere."""
    monkeypatch.chdir(tmp_path)
    for name in ("masks", "build"):
        Path(name).mkdir()
    for image, size in (("lab.png", (40, 30)), ("masks/keep_out.pgm", (41, 32))):
        Image.new("L", size, 254).save(image)
        Path(image).with_suffix(".yaml").write_text(MAP % Path(image).name)
    stored = Certificate.load(STORED)
    position = ", ".join(stored.problem.state_names)
    section = f"map: {{file: [lab.yaml, masks/keep_out.yaml], position: [{position}], radius: 1}}"
    Path("robot.yaml").write_text(f"{stored.problem.text}\n{section}\n")
    frame = Frame(Problem.load("robot.yaml"))
    Certificate([member.in_frame(frame) for member in stored.members]).save("build/lab.npz")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(
    "command",
    [
        "synthesize robot.yaml",
        "plot build/lab.npz",
        "simulate build/lab.npz",
        "demo robot.yaml",
        "demo --certificate build/lab.npz",
    ],
)
def test_no_input_is_replaced_under_another_name(capsys, command, source, link):
    link(source, "link.png")
    before = contents()
    assert main([*command.split(), "-o", "link.png"]) == 2
    assert "Give another name" in capsys.readouterr().err
    assert contents() == before


@pytest.mark.parametrize("source", SOURCES)
def test_synthesis_replaces_no_input(source):
    before = contents()
    with pytest.raises(InputError, match="Give another name"):
        synthesize_to_file("robot.yaml", source)
    assert contents() == before


def test_a_default_name_replaces_only_an_earlier_picture(capsys):
    Path("lab.npz").write_bytes(STORED.read_bytes())
    before = contents()
    for _ in range(2):
        assert main(["plot", "lab.npz"]) == 0
        assert capsys.readouterr().out == "Picture: lab_2.png\n"
    after = contents()
    assert after.pop(Path("lab_2.png")).startswith(b"\x89PNG")
    assert after == before


def test_a_name_that_is_given_is_replaced():
    Image.new("L", (7, 7)).save("old.png")
    assert main(["plot", str(STORED), "-o", "old.png"]) == 0
    assert is_own_picture(Path("old.png"))


def test_a_picture_that_was_edited_is_the_user_s_even_with_its_metadata():
    with picture(path := Path("set.png"), 1, 1) as figure:
        figure.add_subplot()
    assert is_own_picture(path)
    with Image.open(path) as image:
        metadata = PngImagePlugin.PngInfo()
        metadata.add_text("Comment", image.text["Comment"])
        image.putpixel((0, 0), (255, 0, 0))
        image.save(path, pnginfo=metadata)
    assert not is_own_picture(path)
