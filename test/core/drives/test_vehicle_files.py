"""The problems and certificates of omnidirectional bases and cars. Never write the stored again."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from vehicle_kinds import SHARED, certificate

from uis_cbf_ros import Certificate, InputError, Problem, verify
from uis_cbf_ros.cli import main
from uis_cbf_ros.reading.writer import with_text

RELEASED = Path(__file__).parents[2] / "released"


def stored(drive):
    return RELEASED / f"format5_{drive}.npz"


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ("--drive omni", "--drive omni needs --max-sideways"),
        ("--drive ackermann", "--drive ackermann needs --min-radius"),
        ("--max-sideways 1", "--max-sideways is only for --drive omni"),
        ("--drive omni --max-sideways 1 --min-radius 1", "is only for --drive ackermann"),
    ],
)
def test_a_wrong_combination_gets_its_remedy(flags, remedy, tmp_path, capsys):
    words = f"new base {SHARED} --turn-acceleration 2 --scan --radius 0.2 {flags} -o {tmp_path}/new"
    assert main(words.split()) == 2
    assert remedy in capsys.readouterr().err and not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("drive", "old", "new", "remedy"),
    [
        ("omni", "drive: omni", "drive: diff", "With `drive: omni` it has three"),
        ("omni", "drive: omni", "drive: tank", "tank"),
        ("omni", "drive: omni", "drive: omni\n  min_radius: 1", "go together"),
        ("ackermann", "  min_radius: 0.6\n", "", "go together"),
        ("ackermann", "min_radius: 0.6", "min_radius: 0", "above 0"),
        ("ackermann", "speed: w,", "speed: w, lag: 0.1,", "lag"),
    ],
)
def test_a_mistake_in_the_problem_gets_its_remedy(drive, old, new, remedy):
    with pytest.raises(InputError, match=remedy):
        Problem.parse(certificate(drive, "scan").problem.text.replace(old, new))


@pytest.mark.parametrize("drive", ["omni", "ackermann"])
def test_one_that_is_built_as_data_is_stored_in_a_format_that_old_releases_refuse(drive):
    problem = certificate(drive, "scan").problem.changed(name="copy")
    again = with_text(problem)
    assert (again.drives, again.base, again.oldest_format) == (problem.drives, problem.base, 5)


@pytest.mark.parametrize("change", [{"kind": "diff"}, {"min_radius": 0.0}, {"kind": "omni"}])
def test_a_car_cannot_pass_for_another_base(change):
    problem = certificate("ackermann", "scan").problem
    with pytest.raises(InputError):
        problem.changed(base=replace(problem.base, **change))


@pytest.mark.parametrize(
    ("drive", "inside", "outside"),
    [
        # Toward the wall, a speed along it makes the brakes wait. Along it, a car may steer.
        ("omni", [0.5, 1.95, 0, 0, 0.55, 0], [0.5, 1.95, 0, 0.55, 0.55, 0]),
        ("ackermann", [0.5, 2.1, 0, 0.2, 0], [0.5, 2.1, 0, 0.8, 0]),
    ],
)
def test_the_stored_certificate_keeps_its_meaning(drive, inside, outside):
    proof = Certificate.load(stored(drive))
    assert verify(proof) and np.load(stored(drive))["format"] == 5
    assert proof.value(inside) >= 0 > proof.value(outside)


@pytest.mark.parametrize(
    ("drive", "words"), [("omni", "wait for each other"), ("ackermann", "radius of at least 0.6")]
)
@pytest.mark.slow
def test_the_commands_take_the_stored_certificate(drive, words, tmp_path, capsys):
    assert main(["info", str(stored(drive))]) == 0
    assert words in " ".join(capsys.readouterr().out.split())
    picture = str(tmp_path / "run.png")
    assert main(["simulate", str(stored(drive)), "--duration", "5", "-o", picture]) == 0
    said = capsys.readouterr().out
    assert "a constraint was broken" in said and "With the filter:    every constraint held" in said
