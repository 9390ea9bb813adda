"""`info` states the claim and each assumption in plain words."""

from dataclasses import replace
from pathlib import Path

import pytest
from hand_made import boxed

from uis_cbf_ros import Certificate, Problem
from uis_cbf_ros.cli import main
from uis_cbf_ros.core.problem.frame import Frame

STORED = Path(__file__).parents[1] / "released" / "format1.npz"
TIMING = "timing: {period: 0.005, delay: 0.002}"


@pytest.fixture
def info(tmp_path, capsys):
    """What `info` says, on one line, once the stored problem's timing is replaced."""

    def said(ending=TIMING, **record):
        stored = Certificate.load(STORED)
        frame = Frame(Problem.parse(stored.problem.text.replace(TIMING, ending)))
        members = [replace(member, frame=frame) for member in stored.members]
        Certificate(members, record).save(tmp_path / "a.npz")
        assert main(["info", str(tmp_path / "a.npz")]) == 0
        return " ".join(capsys.readouterr().out.split())

    return said


def test_the_claim_and_its_assumptions_are_all_there(info):
    said = info()
    for words in [
        "for all time, between samples too",
        "x in [-2, 2], v in [-1, 1]",
        "obeys the constraint 'x <= 1.8'",
        "keeps out of the unsafe region [x <= -1.5, v >= 0.5]",
        "holds the initial region",
        "], within the domain",
        "or else the filter has once said `guaranteed`",
        "every command keeps u in [-3, 3]",
        "with w in [-0.05, 0.05]",
        "at least every 0.005 s",
        "at most 0.002 s after",
        "Not covered - error in the state estimate",
        "2 members, 80 pieces",
    ]:
        assert words in said
    assert "default" not in said and "leave" not in said


def test_default_timing_is_pointed_out(info):
    said = info("")
    assert "at least every 0.01 s" in said and "This timing is a default" in said


def test_leave_domain_limits_the_claim(info):
    said = info("leave_domain: true")
    assert "until the state leaves the domain" in said and "for all time" not in said


def test_input_constraints_are_spelled_out(info):
    assert "u in [-3, 3], -2 u <= 5" in info("input_constraints: [2*u >= -5]")


def test_an_early_end_of_synthesis_is_pointed_out(info):
    assert "ended by its time limit" in info(stopped="time limit")
    assert "ended by" not in info(stopped="finished")


def test_with_sensor_error_the_claim_is_about_the_true_state_and_needs_guaranteed(info):
    said = info(f"{TIMING}\nsensor_error: {{v: 0.01}}")
    assert "the true state stays" in said and "at most 0.01 in v; the others are exact" in said
    assert "has once said `guaranteed`" in said
    assert "taken to be exact" not in said and "h >= 0 when" not in said


def test_a_small_share_keeps_its_digits(tmp_path, capsys):
    boxed("states: {x: [-1, 1], y: [-1, 1]}\ndynamics: {x: -x, y: -y}", 0.005).save(tmp_path / "a")
    assert main(["info", str(tmp_path / "a")]) == 0
    assert ", 0.0025% of the domain" in capsys.readouterr().out
