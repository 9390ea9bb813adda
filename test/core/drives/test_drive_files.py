"""Problems with `drives`, and their certificates."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from uis_cbf_ros import (
    Certificate,
    InputError,
    NoProofError,
    Problem,
    SafetyFilter,
    synthesize,
    verify,
)
from uis_cbf_ros.cli import main
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.reading.writer import with_text

STORED = Path(__file__).parents[2] / "released" / "format4_base.npz"
BASE = """
states: {x: [-2, 2], y: [-2, 2], yaw: [-pi, pi], v: [-1, 1], w: [-2, 2]}
periodic: [yaw]
inputs: {v_cmd: [-0.5, 0.5], w_cmd: [-1, 1]}
drives:
  v_cmd: {speed: v, acceleration: 1, lag: 0.1, gain_error: 0.05}
  w_cmd: {speed: w, acceleration: 3, lag: 0.2, gain_error: 0}
base: {pose: [x, y, yaw], drift: [0.02, 0.03]}
timing: {period: 0.05, delay: 0.05}
"""
SLIDE = """
states: {q: [-1, 1], v: [-2, 2]}
inputs: {u: [-1, 1]}
drives: {u: {speed: v, position: q, acceleration: 2, lag: 0.05, gain_error: 0.1}}
timing: {period: 0.01, delay: 0.02}
"""


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [
        (", gain_error: 0.05", "", "line 6: drives.v_cmd: 'gain_error' is missing"),
        ("acceleration: 1,", "acceleration: 0,", "Use a number above 0"),
        ("lag: 0.1", "lag: 100", "Give it in seconds"),
        ("speed: w", "speed: v", "'v' is named 2 times"),
        ("speed: w", "speed: omega", "unknown state 'omega'"),
        ("  w_cmd: {s", "  # w_cmd: {s", "'w_cmd' has no entry in 'drives'"),
        ("[-0.5, 0.5]", "[0.1, 0.5]", "must be able to stop"),
        ("[0.02, 0.03]", "0.02", "give two shares"),
        ("periodic: [yaw]", "", "heading must be periodic"),
        ("periodic: [yaw]", "periodic: [yaw, v]", "not periodic in 'v'"),
        ("timing:", "dynamics: {x: v}\ntiming:", "does not go with 'drives'"),
        ("base: {", "# base: {", "'position' is missing"),
        ("timing:", "scan: {pose: [y, x, yaw], radius: 1}\ntiming:", "alike from every pose"),
    ],
)
def test_a_mistake_gets_its_remedy(old, new, remedy):
    with pytest.raises(InputError, match=remedy):
        Problem.parse(BASE.replace(old, new))


@pytest.mark.parametrize("text", [BASE, SLIDE])
def test_drives_that_are_built_as_data_can_be_stored(text):
    problem = Problem.parse(text).changed(name="copy")
    assert (with_text(problem).drives, with_text(problem).base) == (problem.drives, problem.base)


def test_the_dynamics_cannot_differ_from_the_drives():
    problem = Problem.parse(SLIDE)
    with pytest.raises(InputError, match="those that the drives give"):
        problem.changed(drives=(replace(problem.drives[0], acceleration=20),))


def slide():
    return synthesize(Problem.parse(SLIDE))


def test_the_set_ends_where_the_slowest_drive_just_stops_on_its_ramp():
    certificate = slide()
    (drive,), timing = certificate.problem.drives, certificate.problem.timing
    top = 1 + drive.gain_error
    way = top * (timing.age + drive.lag) + top**2 / (2 * drive.acceleration)
    assert certificate.value([0.999 - way, 1]) > 0 > certificate.value([1.001 - way, 1])


def test_a_joint_stops_at_its_limit():
    safety, q = SafetyFilter(slide()), 0.5
    speed = 0.0
    for step in range(200):
        speed = 1.1 * safety.step([q, speed], [1], 0.01 * step).u[0]
        q += 0.01 * speed
    assert 0.98 < q < 1


def test_an_initial_region_is_proven_or_refused():
    start = "initial: [[-1 <= x <= {}, -1 <= y <= 1, -0.5 <= v <= 0.5]]"
    assert verify(synthesize(Problem.parse(BASE + start.format(1.7))))
    with pytest.raises(NoProofError, match="stop safely"):
        synthesize(Problem.parse(BASE + start.format(1.9)))


def test_a_robot_without_room_gets_no_certificate():
    with pytest.raises(NoProofError, match="even at rest"):
        synthesize(Problem.parse(BASE + "sensor_error: {x: 2.1}"))


def test_no_other_kind_of_member_passes_for_a_contract():
    other = Certificate.load(STORED.with_name("format1.npz")).members[0]
    outcome = verify(Certificate([other.in_frame(Frame(Problem.parse(SLIDE)))]))
    assert not outcome and "only the slowest" in outcome.reason
    drive = Certificate.load(STORED).members[0]
    assert "states no drives" in verify(Certificate([drive.in_frame(other.frame)])).reason


def test_the_stored_certificate_keeps_its_meaning():
    certificate = Certificate.load(STORED)
    assert verify(certificate)
    states = [[0.5, 1.9, np.pi / 2, speed, 0] for speed in (0, 0.5, 0.75)]
    assert (certificate.value(states) >= 0).tolist() == [True, True, False]


def test_the_commands_take_the_stored_certificate(tmp_path, capsys):
    assert main(["info", str(STORED)]) == 0
    assert "v stays between 0 and 1.05 times v_cmd" in capsys.readouterr().out
    assert main(["simulate", str(STORED), "--duration", "8", "-o", str(tmp_path / "run.png")]) == 0
    assert "With the filter:    every constraint held" in capsys.readouterr().out
