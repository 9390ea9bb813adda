"""Files that differ only in how they were saved or typed give the very same model."""

import numpy as np
import pytest

from uis_cbf_ros.reading.problem import Problem

CLEAN = """\
name: café
states:
  x: [-pi, pi]
  v: [-2, 2]
inputs:
  u: [-1, 1]
parameters:
  drag: 0.0001
  gain: min(1, 2)
dynamics:
  x: v
  v: gain*u - drag*v**2  # ± a little
constraints:
  - -1 <= x
  - x <= 1
unsafe:
  - - max(x, v) >= 1.5
leave_domain: true
timing: {period: 0.02}
synthesis: {method: paper, time_limit: 5}
"""


def numbers(problem):
    x = np.random.default_rng(0).uniform(-3, 3, (20, 2))
    arrays = [problem.domain, problem.input_set.bounds, problem.rate(x, [0.3])]
    arrays += [region.margins(x) for region in problem.forbidden]
    return [a.tolist() for a in arrays], problem.leave_domain, problem.timing, problem.synthesis


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", " \t\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_do_not_matter(encoding, line_end, tmp_path):
    path = tmp_path / "plant.yaml"
    path.write_bytes(CLEAN.replace("\n", line_end).encode(encoding))
    problem = Problem.load(path)
    assert problem.name == "café"
    assert numbers(problem) == numbers(Problem.parse(problem.text)) == numbers(Problem.parse(CLEAN))


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("0.0001", "1e-4"),
        ("min(1, 2)", "10E-1"),
        ("[-2, 2]", "['-2', \"2\"]"),
        ("[-2, 2]", "[\u201c-2\u201d, \u20182\u2019]"),
        ("[-2, 2]", "\n  - -2\n  - +2.0"),
        ("[-2, 2]", "[-2,2]"),
        ("[-2, 2]", "[-2*gain, max(gain, 2)]"),
        ("**", "^"),
        ("-", "\u2212"),
        ("-", "\u2013"),
        ("pi", "π"),
        ("<=", "≤"),
        (">=", "≥"),
        ("<=", "<"),
        ("x <= 1", "1 >= x"),
        ("x\n  - x <= 1", "x <= 1"),
        ("- - max(x, v) >= 1.5", "- [max(x, v) >= 1.5]"),
        ("- - max(x, v) >= 1.5", "max(x, v) >= 1.5"),
        ("\n  drag: 0.0001\n  gain: min(1, 2)", " {drag: 0.0001, gain: min(1, 2)}"),
        ("\n  ", "\n\t"),
        (": ", ":\t"),
        (" ", "\u00a0"),
        ("states", "States"),
        ("period", "PERIOD"),
        ("  x: v", "  X: v"),
        ("leave_domain: true", "Leave-Domain: Yes"),
        ("method: paper, time_limit", "Method: Paper, time limit"),
        ("timing", "initial:\ncontroller: {}\ntiming"),
        ("name: café", "```yaml\n---"),
    ],
)
def test_ways_of_typing_do_not_matter(clean, typed):
    assert clean in CLEAN
    assert numbers(Problem.parse(CLEAN.replace(clean, typed))) == numbers(Problem.parse(CLEAN))


@pytest.mark.parametrize(
    "name",
    ["E", "I", "e", "gamma", "lambda", "θ", "θ\u0307", "x₁", "on", "no", "null", "pi", "nan"],
)
def test_any_identifier_can_name_a_state(name):
    problem = Problem.parse(f"states:\n  {name}: [-5, 5]\ndynamics:\n  {name}: {name}\n")
    assert problem.state_names == (name,)
    assert problem.rate([2]) == [2]


def test_names_that_differ_in_case_stay_apart():
    problem = Problem.parse("states: {e: [0, 1], E: [0, 1]}\ndynamics: {E: 2, e: 1}")
    assert problem.rate([0, 0]).tolist() == [1, 2]


def test_an_alias_repeats_a_value():
    problem = Problem.parse("states: {x: &unit [0, 1], y: *unit}\ndynamics: {x: y, y: x}")
    assert problem.domain.tolist() == [[0, 1], [0, 1]]
