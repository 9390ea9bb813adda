"""Each command at work, on a certificate that is really synthesized."""

import json

import matplotlib.font_manager  # noqa: F401  (finds its cache before HOME is changed)
import numpy as np
import pytest

from uis_cbf_ros import Certificate
from uis_cbf_ros.cli import main

SIGNATURES = {"png": b"\x89PNG", "svg": b"<?xml", "PDF": b"%PDF"}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))


def test_verify_says_proven(pendulum_file, capsys):
    assert main(["verify", str(pendulum_file), "--jobs", "2"]) == 0
    assert capsys.readouterr().out == f"{pendulum_file}: proven\n"


def test_info_gives_figures_as_json(pendulum_file, capsys):
    assert main(["info", "--json", str(pendulum_file)]) == 0
    summary, certificate = json.loads(capsys.readouterr().out), Certificate.load(pendulum_file)
    states = np.random.default_rng(0).uniform(-np.pi, np.pi, (50_000, 2))
    share = (certificate.value(states) >= 0).mean()
    assert summary["volume"] == pytest.approx(share * (2 * np.pi) ** 2, rel=0.02)
    assert summary["timing"] == {"period": 0.02, "delay": 0.01, "stated": True}
    assert summary["pieces"] == sum(len(member.shape) for member in certificate.members)
    assert summary["seconds"] == certificate.record["seconds"]
    assert (summary["method"], summary["stopped"]) == ("auto", "finished")


@pytest.mark.parametrize("ending", SIGNATURES)
def test_plot_writes_the_format_that_is_named(pendulum_file, tmp_path, ending):
    assert main(["plot", str(pendulum_file), "-o", f"~/my set.{ending}"]) == 0
    assert [file.name for file in tmp_path.iterdir()] == [f"my set.{ending}"]
    assert (tmp_path / f"my set.{ending}").read_bytes().startswith(SIGNATURES[ending])


def test_simulate_gives_a_verdict_and_a_picture(pendulum_file, tmp_path, capsys):
    assert main(["simulate", str(pendulum_file), "--duration", "5"]) == 0
    without, filtered, steps, picture = capsys.readouterr().out.splitlines()
    assert without.startswith("Without the filter: a constraint was broken after")
    assert filtered == "With the filter:    every constraint held for 5 s."
    assert "corrected" in steps and "passed" in steps
    assert picture == "Picture: pendulum_simulation.png"
    assert (tmp_path / "pendulum_simulation.png").read_bytes().startswith(SIGNATURES["png"])


def test_a_plant_without_input_goes_through_every_command(capsys):
    assert main(["synthesize", "quadratic", "-o", "~/a b.npz", "--jobs", "1"]) == 0
    printed = capsys.readouterr()
    assert "proven" in printed.err and not printed.out
    for command in ("verify", "info", "plot", "simulate"):
        assert main([command, "~/a b.npz"]) == 0
    printed = capsys.readouterr().out
    assert "timing plays no part" in printed and "all kept every constraint" in printed
    assert "to within 1e-8" in printed
