import pytest

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.reading.problem import Problem

PLANT = """\
states:
  theta: [-1, 1]
  omega: [-2, 2]
inputs:
  torque: [-3, 3]
dynamics:
  theta: omega
  omega: torque
"""


def refusal(text):
    with pytest.raises(InputError) as caught:
        Problem.parse(text, "plant.yaml")
    assert caught.value.exit_status == 2
    return str(caught.value)


@pytest.mark.parametrize(
    ("right", "wrong", "line", "advice"),
    [
        ("dynamics", "dinamics", 6, "Did you mean 'dynamics'?"),
        ("theta: omega", "theta: omgea", 7, "Did you mean 'omega'?"),
        ("theta: omega", "thetta: omega", 7, "Did you mean 'theta'?"),
        ("theta: omega", "theta:", 7, "found nothing"),
        ("  omega: torque\n", "", 3, "Add 'omega: EXPRESSION'"),
        ("omega: torque", "theta: torque", 8, "given twice, first on line 7"),
        ("torque: [", "omega: [", 5, "also the state on line 3"),
        ("torque: [", "sin: [", 5, "is a function"),
        ("torque: [", "motor torque: [", 5, "not a name"),
        ("torque: [", "torque:[", 5, "space after the colon"),
        ("[-2, 2]", "[2, -2]", 3, "reversed"),
        ("[-3, 3]", "[3, 3]", 5, "no interior"),
        ("[-2, 2]", "[-.inf, 2]", 3, "not finite"),
        ("[-2, 2]", "[-2, Inf]", 3, "not finite"),
        ("[-2, 2]", "[-2,5, 2,5]", 3, "with a point"),
        ("[-2, 2]", "(-2, 2)", 3, "Write [low, high]"),
        ("[-2, 2]", "[-2, theta]", 3, "depends on the state 'theta'"),
        ("[-2, 2]", "[-2, 2", 3, "brackets"),
        ("  omega: torque", " omega: torque", 8, "indentation"),
        ("omega: torque", "omega: torque\x07", 8, "U+0007"),
    ],
)
def test_a_mistake_in_the_plant_gets_its_line_and_a_remedy(right, wrong, line, advice):
    message = refusal(PLANT.replace(right, wrong))
    assert message.startswith(f"plant.yaml, line {line}: ")
    assert advice in message


@pytest.mark.parametrize(
    ("section", "advice"),
    [
        ("States: {}", "given twice, first on line 1"),
        ("parameters: {a: b, b: 1}", "earlier parameters"),
        ("parameters: {a: theta}", "only numbers and parameters"),
        ("parameters: {g: 9,81}", "with a point"),
        ("definitions: {a: a + 1}", "earlier definitions"),
        ("input_constraints: [torque >= 4]", "empty"),
        ("input_constraints: [1 <= torque <= 1]", "no interior"),
        ("input_constraints: [torque**2 <= 1]", "not linear"),
        ("input_constraints: [torque <= theta]", "depends on the state 'theta'"),
        ("constraints: [torque <= 1]", "depends on the input 'torque'"),
        ("constraints: [theta <= 0,5]", "with a point"),
        ("constraints: [theta = 0]", "<= or >="),
        ("constraints: [theta]", "no comparison"),
        ("constraints: [0 <= theta >= 1]", "both ways"),
        ("constraints: [0 <= 1]", "two constants"),
        ("constraints: [theta <= 1 and omega <= 1]", "each item by itself"),
        ("constraints: [theta <= 1\n  - omega <= 2]", "run together"),
        ("constraints: [sqrt(theta) <= 1]", "undefined at theta = -1"),
        ("unsafe: [theta >= 0, omega >= 0]", "one region or several"),
        ("unsafe: [[]]", "no inequality"),
        ("initial: [[theta >= 0]]\nconstraints: [theta <= 0.9]", "meets the constraint"),
        ("leave_domain: maybe", "true or false"),
        ("controller: {torque: 1/theta}", "undefined at theta = 0"),
        ("controller: {torque: torque}", "only states and parameters"),
        ("equilibrium: {theta: 5}", "outside [-1, 1]"),
        ("timing: {period: 0,02}", "with a point"),
        ("timing: {period: 20 ms}", "no units"),
        ("timing: {period: 0}", "above 0"),
        ("timing: {delay: -1}", "0 or more"),
        ("timing: {delay: }", "found nothing"),
        ("timing: {dealy: 1}", "Did you mean 'delay'?"),
        ("synthesis: {method: papre}", "Did you mean 'paper'?"),
        ("synthesis: {alphas: [0,5]}", "with a point"),
        ("synthesis: {neurons: 2.5}", "whole number"),
        ("--- {name: second}", "second YAML document"),
    ],
)
def test_a_mistake_in_another_section_gets_its_line_and_a_remedy(section, advice):
    message = refusal(PLANT + section)
    assert message.startswith("plant.yaml, line 9: ")
    assert advice in message


def test_a_mistake_in_a_definition_is_reported_there():
    text = PLANT.replace("omega: torque", "omega: 2*lift") + "definitions: {lift: 1/torque}"
    assert "line 9: definitions.lift: this is undefined" in refusal(text)


def test_a_constraint_indented_too_far_is_not_read_as_part_of_the_last():
    assert "run together" in refusal(PLANT + "constraints:\n  - theta <= 1\n    - omega <= 2")


def test_an_empty_file_asks_for_states():
    assert "Add 'states:" in refusal("# nothing yet\n")


def test_an_overlap_too_small_for_plain_sampling_is_found():
    initial = "initial: [[0.300 <= theta <= 0.310, 0.700 <= omega <= 0.710]]\n"
    unsafe = "unsafe: [[(theta - 0.312)**2 + (omega - 0.705)**2 <= 0.004**2]]"
    assert "meets the unsafe region" in refusal(PLANT + initial + unsafe)


def test_an_initial_region_may_touch_a_constraint():
    problem = Problem.parse(PLANT + "initial: [[theta <= 0]]\nconstraints: [theta <= 0]")
    assert problem.initial[0].contains([0, 0])


def test_control_characters_are_spelled_out():
    assert "\\x1b[2J" in refusal(PLANT + '"\\e[2J": 1')
    problem = Problem.parse(PLANT + 'name: "a\\e[2J"\nconstraints: ["theta\\v<= 1"]')
    assert (problem.name + problem.forbidden[0].label).isprintable()


def ranges(count):
    return "{" + ", ".join(f"a{index}: [0, 1]" for index in range(count)) + "}"


def defining(*expressions):
    return PLANT + "definitions:\n" + "".join(f"  d{i}: {e}\n" for i, e in enumerate(expressions))


OVERSIZED = {
    "file": PLANT + "#" * size_limits.FILE_BYTES,
    "nesting": "[" * 100_000,
    "values": "[" + "1," * size_limits.YAML_ITEMS + "]",
    "aliases": "[&a 1" + ", *a" * (size_limits.YAML_ALIASES + 1) + "]",
    "doubling aliases": "- &a0 x\n" + "".join(f"- &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)),
    "repeated text": "[&a " + "x" * 100_000 + ", *a, *a]",
    "name": f"states: {{{'x' * 101}: [0, 1]}}",
    "expression": defining("theta" + "+1" * size_limits.EXPRESSION_LENGTH),
    "brackets": defining("(" * 4000 + "1" + ")" * 4000),
    "signs": defining("-" * 4000 + "1"),
    "tower": defining("1^" * 4000 + "1"),
    "exponent": defining("9**9**9"),
    "terms": defining("theta" + "+1" * 3000, "omega" + "+1" * 3000),
    "bound": PLANT.replace("[-2, 2]", "[-1e308, 1e308]"),
    "states": f"states: {ranges(size_limits.STATES + 1)}",
    "inputs": f"inputs: {ranges(size_limits.INPUTS + 1)}",
    "disturbances": f"disturbances: {ranges(size_limits.DISTURBANCES + 1)}",
    "input constraints": PLANT + "input_constraints:\n" + "- torque <= 1\n" * 33,
    "constraints": PLANT + "constraints:\n" + "- theta <= 1\n" * (size_limits.REGIONS + 1),
    "regions": PLANT + "unsafe:\n" + "- [theta >= 1]\n" * (size_limits.REGIONS + 1),
    "inequalities": PLANT + "unsafe: [[" + "theta >= 1, " * (size_limits.INEQUALITIES + 1) + "]]",
}


@pytest.mark.parametrize("what", OVERSIZED)
def test_a_file_past_a_limit_is_refused_by_that_limit(what):
    assert "over the limit of" in refusal(OVERSIZED[what])


def test_an_alias_cannot_contain_itself():
    assert "no finished anchor" in refusal("states: &a [*a]")


def test_definitions_that_double_do_not_blow_up():
    text = defining("theta", *(f"d{i} + d{i}" for i in range(200)))
    problem = Problem.parse(text.replace("omega: torque", "omega: d200"))
    assert problem.rate([1, 0], [0])[1] == 2.0**200
