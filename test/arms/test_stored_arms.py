"""Certificates of format 4 with an arm's geometry. Never write these files again."""

import json
from pathlib import Path

import numpy as np
import pytest
from real_arms import COMMANDS, judge_of

from uis_cbf_ros import Certificate, InputError, verify
from uis_cbf_ros.cli import main
from uis_cbf_ros.reading.archive import read_arrays, write_arrays

FOLDER = Path(__file__).parents[1] / "released"
STORED = FOLDER / "format4_arm_position.npz"


@pytest.mark.parametrize("commands", COMMANDS)
def test_it_is_proven_is_saved_whole_and_holds_the_poses_with_room(commands, tmp_path):
    path, random = FOLDER / f"format4_arm_{commands}.npz", np.random.default_rng(0)
    certificate = Certificate.load(path)
    assert verify(certificate)
    certificate.save(tmp_path / "again.npz")
    assert np.load(tmp_path / "again.npz")["checksum"] == np.load(path)["checksum"]
    judge, problem = judge_of("reacher", certificate), certificate.problem
    for bounds, is_inside in ((0.02, np.inf), True), ((-np.inf, 0), False):
        states = np.zeros((30, len(problem.domain)))
        poses = judge.poses(random, *bounds)
        states[:, problem.joint_positions] = [next(poses) for _ in states]
        assert ((certificate.value(states) >= 0) == is_inside).all()


@pytest.mark.parametrize(
    ("name", "index", "value"),
    [
        ("tree", (2, 0), 2),
        ("tree", (1, 1), 4),
        ("parts", (0, 0), -1),
        ("parts", (1, 2), 99),
        ("hulls", 1, 0),
        ("hulls", -1, 10**6),
        ("pairs", (0, 0), 99),
        ("placements", (1, 0, 0), 0.5),
        ("vertices", (0, 3), -1),
        ("vertices", (0, 0), np.nan),
        ("gears", 1, np.inf),
        *((name, None, None) for name in ("names", "joints", "vertices")),
    ],
)
def test_forged_geometry_is_refused(tmp_path, name, index, value):
    arrays = read_arrays(STORED)
    del arrays["checksum"]
    if index is None:
        del arrays[f"bodies_{name}"]
    else:
        arrays[f"bodies_{name}"][index] = value
    write_arrays(tmp_path / "forged.npz", arrays)
    with pytest.raises(InputError, match="bodies"):
        Certificate.load(tmp_path / "forged.npz")


@pytest.mark.slow
def test_info_plot_and_simulate_show_the_bodies(tmp_path, capsys):
    assert main(["info", "--json", str(STORED)]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert ["palm", "table"] in summary["bodies"]["pairs"]
    assert summary["servos"]["cmd_lift"]["tracking_error"] == 0.003
    for command in (
        ["info"],
        ["plot", "-o", f"{tmp_path}/a.svg"],
        ["simulate", "--duration=3", "-o", f"{tmp_path}/b.svg"],
    ):
        assert main([*command, str(STORED)]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "palm stays apart from base, turret, upper, table" in said
    assert "Without the filter: a constraint was broken" in said
    assert "With the filter: every constraint held" in said
    assert all("nearest pair" in (tmp_path / name).read_text() for name in ("a.svg", "b.svg"))
