"""When nothing can be proven, the message names the cause and what to change."""

import re

import pytest

from uis_cbf_ros import NoProofError, Problem, synthesize, verify

UNSTABLE = "states: {x: [-2, 2]}\ninputs: {u: [-1, 1]}\ndynamics: {x: 20*(x + u)}\n"


def refusal(text):
    with pytest.raises(NoProofError) as caught:
        synthesize(Problem.parse(text), jobs=1)
    return str(caught.value)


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
        (UNSTABLE.replace("x + u", "2 + u"), "every path breaks a constraint"),
        (
            UNSTABLE + "initial: [[0.5 <= x <= 1.5]]",
            r"at x = [01][.\d]*: shrink the initial region",
        ),
    ],
)
def test_other_causes_are_told_apart(text, words):
    message = refusal(text)
    assert re.search(words, message) and "too slow" not in message
