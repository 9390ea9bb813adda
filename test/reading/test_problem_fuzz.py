"""Whatever a file holds, it gives a problem or one printable message with a line."""

import ast

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.reading.examples import example_names
from uis_cbf_ros.reading.problem import Problem

QUICK = settings(max_examples=200, derandomize=True, database=None, deadline=None)
EXAMPLES = [Problem.load(name).text.encode() for name in example_names()]
WORDS = [*"x0.1e,()+-*/^<>=²π ", "<=", "**", "min(", "log(", "tan(", "1e308", "1e-320"]
YAML_WORDS = [*"[]{}:#'\"|\n\t\0\x1b", "&a ", "*a", "!!set ", "---\n", '"\\UFFFFFFFF"', "\n  - "]
FRAGMENTS = st.sampled_from(WORDS + YAML_WORDS).map(str.encode) | st.binary(max_size=3)


def assert_read_or_refused(read):
    try:
        problem = read()
    except InputError as error:
        assert str(error).isprintable()
        assert ", line " in str(error)
    else:
        centre = problem.domain.mean(axis=1), problem.input_set.center, problem.disturbances[:, 0]
        assert np.isfinite(problem.rate(*centre)).all()


def with_rate(expression):
    return Problem.parse(f"states: {{x: [-1, 1]}}\ndynamics:\n  x: {expression}")


@QUICK
@given(st.lists(st.sampled_from(WORDS), max_size=12).map("".join) | st.text(max_size=12))
def test_any_expression_is_read_or_refused(expression):
    assert_read_or_refused(lambda: with_rate(expression))


@QUICK
@given(
    example=st.sampled_from(EXAMPLES),
    edits=st.lists(st.tuples(st.integers(1, 400), st.integers(0, 4), FRAGMENTS), max_size=3),
)
def test_any_damaged_example_is_read_or_refused(tmp_path_factory, example, edits):
    content = bytearray(example)
    for from_end, length, fragment in edits:
        start = max(len(content) - from_end, 0)
        content[start : start + length] = fragment
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_bytes(content)
    assert_read_or_refused(lambda: Problem.load(path))


def compound(parts):
    operators = st.sampled_from([" + ", " - ", "*", "/2*", "*-"])
    wrappers = st.sampled_from(["-{}", "({})", "({})**2", "2**-1*{}"])
    return st.tuples(parts, operators, parts).map("".join) | st.builds(str.format, wrappers, parts)


@QUICK
@given(st.recursive(st.sampled_from(["x", "2", "0.5"]), compound, max_leaves=6))
def test_operators_bind_as_they_do_in_python(expression):
    def bracketed(node):
        match node:
            case ast.BinOp(left, operator, right):
                symbol = {"Add": "+", "Sub": "-", "Mult": "*", "Div": "/", "Pow": "**"}
                return f"({bracketed(left)}{symbol[type(operator).__name__]}{bracketed(right)})"
            case ast.UnaryOp(_, operand):
                return f"(0-{bracketed(operand)})"
        return ast.unparse(node)

    explicit = bracketed(ast.parse(expression, mode="eval").body)
    assert with_rate(expression).rate([0.3]) == pytest.approx(with_rate(explicit).rate([0.3]))
