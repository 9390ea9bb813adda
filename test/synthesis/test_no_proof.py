"""When nothing can be proven, the message names the cause and what to change."""

import re

import pytest

from uis_cbf_ros import NoProofError, Problem, synthesize, verify
from uis_cbf_ros.synthesis.implicit import settings

UNSTABLE = "states: {x: [-2, 2]}\ninputs: {u: [-1, 1]}\ndynamics: {x: 20*(x + u)}\n"


def refusal(text):
    with pytest.raises(NoProofError) as caught:
        synthesize(Problem.parse(text), jobs=1)
    return str(caught.value)


@pytest.mark.slow
def test_slow_timing_is_named_with_a_timing_that_works():
    message = refusal(UNSTABLE + "timing: {period: 0.5, delay: 0.5}")
    assert "(period 0.5 s, delay 0.5 s) is too slow" in message
    period, delay = re.search(r"proven with period (\S+) s and delay (\S+) s", message).groups()
    faster = UNSTABLE + f"timing: {{period: {period}, delay: {delay}}}"
    assert verify(synthesize(Problem.parse(faster), jobs=1))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (UNSTABLE.replace("x + u", "x + u + w") + "disturbances: {w: [-2, 2]}", "too strong"),
        (UNSTABLE + "constraints: [x >= 1, x <= -1]", "leave no state"),
        (UNSTABLE.replace("[-2, 2]", "[1, 3]"), r"only on the bound x = 1, .* say to 0\.8\."),
        (UNSTABLE.replace("x + u", "2 + u"), "every path breaks a constraint"),
        (
            UNSTABLE + "initial: [[0.5 <= x <= 1.5]]",
            r"at x = [01][.\d]*: shrink the initial region",
        ),
    ],
)
@pytest.mark.slow
def test_other_causes_are_told_apart(text, words, monkeypatch):
    monkeypatch.setattr(settings, "MOST_ROUNDS", 2)  # as many as a search without a proof gets
    message = refusal(text)
    assert re.search(words, message) and "too slow" not in message


@pytest.mark.slow
def test_sensor_error_is_named_with_an_error_that_works(caplog):
    plant = "states: {x: [-1, 1]}\ninputs: {u: [-1, 1]}\ndynamics: {x: u}\nsensor_error: {x: %s}"
    message = refusal(plant % 3)
    assert "sensor error (x: 3) is too large" in message and "too slow" not in message
    assert "150% of its range" in caplog.text
    error = re.search(r"proven with x: (\S+)\. ", message)[1]
    assert verify(synthesize(Problem.parse(plant % error), jobs=1))


@pytest.mark.parametrize(
    ("lines", "feature"),
    [
        ("periodic: [x]\nleave_domain: true", "leave_domain and a periodic state"),
        ("map: {file: floor.yaml, position: [x, y], radius: 0.1}", "a map"),
    ],
)
def test_a_feature_that_needs_inputs_is_named(lines, feature, tmp_path):
    (tmp_path / "floor.pgm").write_bytes(b"P5 8 8 255\n" + bytes([254] * 64))
    (tmp_path / "floor.yaml").write_text(
        "{image: floor.pgm, resolution: 1, origin: [-4, -4, 0], negate: 0, "
        "occupied_thresh: 0.65, free_thresh: 0.196}"
    )
    plant = "states: {x: [-pi, pi], y: [-2, 2]}\ndynamics: {x: y, y: -sin(x) - y}\n"
    (path := tmp_path / "swing.yaml").write_text(plant + lines)
    with pytest.raises(NoProofError, match=f"without inputs that has {feature}\\."):
        synthesize(Problem.load(path), jobs=1)


def test_a_period_in_milliseconds_is_named_before_the_search(caplog):
    with pytest.raises(NoProofError, match="Check that it is in seconds"):
        synthesize(Problem.parse(UNSTABLE + "timing: {period: 20}"), jobs=1, time_limit=1e-6)
    assert "(period 20 s, delay 0 s)" in caplog.records[0].getMessage()


def test_a_plant_that_settles_by_itself_is_proven_at_any_period():
    text = "states: {x: [-2, 2]}\ninputs: {u: [-1, 1]}\ndynamics: {x: u - x}\ntiming: {period: 20}"
    assert synthesize(Problem.parse(text), jobs=1).value([1.9]) > 0
