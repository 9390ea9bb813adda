"""Independent joints get a product of sets, which is stored, proven and filtered joint by joint."""

import logging
import re
from dataclasses import replace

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
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.product import ProductMember
from uis_cbf_ros.reading.archive import read_arrays, write_arrays
from uis_cbf_ros.synthesis import auto
from uis_cbf_ros.synthesis.deadline import OutOfTimeError

PERIOD = 0.01
# The groups are interleaved, and the inputs come in another order than their states.
MIXED = """
states: {p: [-1, 1], q: [0, 3], v: [-1, 1]}
inputs: {speed: [-2, 2], a: [-2, 2]}
dynamics: {p: v, v: a, q: speed}
timing: {period: 0.01}
"""


def arm(joints):
    def each(form):
        return "{" + ", ".join(form.format(i) for i in range(joints)) + "}\n"

    text = f"states: {each('q{}: [-1.5, 1.5]')}inputs: {each('v{}: [-2, 2]')}"
    return text + f"dynamics: {each('q{0}: v{0}')}timing: {{period: {PERIOD}}}\n"


@pytest.fixture(scope="module")
def mixed():
    return synthesize(Problem.parse(MIXED), jobs=2)


@pytest.fixture(scope="module")
def three_joints():
    return synthesize(Problem.parse(arm(3)), jobs=1)


def test_the_product_is_near_the_largest_safe_set(mixed):
    x = np.random.default_rng(0).uniform(*mixed.problem.domain.T, (20_000, 3))
    inside, possible = mixed.value(x) >= 0, abs(x[:, 0] + x[:, 2] * abs(x[:, 2]) / 4) <= 1
    assert mixed.members[0].kind == "product" and verify(mixed)
    assert not (inside & ~possible).any() and inside.sum() > 0.97 * possible.sum()


def test_equal_joints_are_searched_once(caplog):
    with caplog.at_level(logging.INFO, "uis_cbf_ros"):
        certificate = synthesize(Problem.parse(arm(16)), jobs=1)
    assert len(certificate.members[0].factors) == 16 and certificate.value(np.full(16, 1.45)) > 0
    assert "q0: " in caplog.text and "q1: " not in caplog.text


def test_each_joint_gets_its_own_share_and_no_advice_to_widen_its_limits(caplog):
    with caplog.at_level("INFO", "uis_cbf_ros"):
        synthesize(Problem.parse(arm(2)), jobs=1)
    joints = re.findall(r"the set has \S+% of the range of (\w+)", caplog.text)
    assert joints == ["q0", "q1"] and "Widen" not in caplog.text


def test_joints_that_differ_only_in_a_constraint_get_their_own_sets():
    certificate = synthesize(Problem.parse(arm(2) + "constraints: [q1 <= 0]"), jobs=1)
    assert certificate.value([1, -1]) > 0 > certificate.value([-1, 1])


def test_the_group_without_a_set_is_named():
    text = arm(2).replace("q1: v1", "q1: v1 + 3")
    with pytest.raises(NoProofError, match="could be proven for q1: on a grid, every path"):
        synthesize(Problem.parse(text), jobs=1)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("v: a,", "v: a + speed,"),
        lambda text: text + "constraints: [p + q <= 3]",
        lambda text: text + "input_constraints: [a + speed <= 3]",
        lambda text: text + "constraints: [q <= 2]",
        lambda text: text.replace("v: a,", "v: a/2,"),
        lambda text: text.replace("0.01", "2"),
        lambda text: text + "initial: [[q <= 2, q >= 1, p >= 0.9, v >= 0.9]]",
    ],
)
def test_a_product_proves_nothing_about_a_harder_problem(mixed, change):
    """The factors keep the frames of the easier problem, which the proof must not trust."""
    assert not verify(
        Certificate([replace(mixed.members[0], frame=Frame(Problem.parse(change(MIXED))))])
    )


def test_a_witness_is_a_state_of_the_whole_plant(mixed):
    frame = Frame(Problem.parse(MIXED + "constraints: [q <= 2]"))
    outcome = verify(Certificate([mixed.members[0].in_frame(frame)]))
    assert "in the factor (q)" in outcome.reason and outcome.witness[1] >= 2


def test_a_missing_factor_or_a_second_product_is_not_proven(mixed):
    (member,) = mixed.members
    assert not verify(Certificate([ProductMember(member.frame, member.factors[:1])]))
    assert not verify(Certificate([member, member]))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("problem", np.array(MIXED + "constraints: [p + q <= 3]")),
        ("member0_state_factors", np.array([0, 1, 1], np.int32)),
        ("member0_state_factors", np.array([0, 7, 0], np.int32)),
        ("member0_input_factors", np.array([0, 1], np.int32)),
        ("member0_input_factors", np.array([1.0, 0.0])),
        ("member0_factor0_kind", np.array("product")),
        ("member0_factor1_slopes", np.zeros(0)),
        ("member0_factor1_member0_heights", np.zeros(1)),
    ],
)
def test_a_file_with_wrong_groups_or_factors_is_refused(mixed, tmp_path, name, value):
    mixed.save(path := tmp_path / "product.npz")
    arrays = read_arrays(path)
    assert name in arrays
    write_arrays(path, {**arrays, name: value})
    with pytest.raises(InputError):
        Certificate.load(path)


def test_one_group_at_its_limit_leaves_the_other_alone(mixed):
    safety, (p, q, v) = SafetyFilter(mixed), (0.0, 1.5, 0.0)
    for step in range(300):
        speed = float(np.cos(step / 20))
        result = safety.step([p, q, v], [speed, 2])
        assert result.u[0] == speed and result.value == pytest.approx(
            mixed.value([p, q, v]), abs=1e-6
        )
        p, q, v = (
            p + PERIOD * (v + PERIOD * result.u[1] / 2),
            q + PERIOD * speed,
            v + PERIOD * result.u[1],
        )
        assert abs(p) <= 1 and abs(v) <= 1
    assert p > 0.98 and result.status != "passed"


def test_one_group_outside_its_set_leaves_the_others_alone(three_joints):
    safety = SafetyFilter(three_joints)
    result = safety.step([1, 1.6, -1], [0.5, 1, 0])
    assert (result.u[0], result.u[2]) == (0.5, 0) and result.u[1] <= 0
    assert result.status == "outside" and "q1" in result.reason and not safety.guaranteed


@pytest.mark.parametrize("keep_direction", [False, True])
def test_keep_direction_stops_all_joints_on_their_line(three_joints, keep_direction):
    safety = SafetyFilter(three_joints, keep_direction=keep_direction)
    q, wanted = np.zeros(3), np.array([2, -1, 0.5])
    for _ in range(200):
        q = q + PERIOD * safety.step(q, wanted).u
        assert abs(q).max() <= 1.5
    assert q[0] > 1.48
    assert np.allclose(q, wanted * q[0] / 2, atol=0.01) == keep_direction


def test_a_factor_that_runs_out_of_time_leaves_time_for_the_next(monkeypatch):
    grow_group, allowed = auto.grow_group, []

    def cut_short(part):
        allowed.append(part.deadline.remaining())
        if len(allowed) > 1:  # the first try at the first factor finds nothing
            grow_group(part)
        raise OutOfTimeError

    monkeypatch.setattr(auto, "grow_group", cut_short)
    problem = Problem.parse(arm(2) + "constraints: [q1 <= 0]")
    certificate = synthesize(problem, jobs=1, time_limit=1e4)
    assert allowed == pytest.approx([5e3, 5e3, 1e4], rel=0.1)
    assert certificate.record["stopped"] == "time limit" and certificate.value([1, -1]) > 0


@pytest.mark.parametrize(("jumped", "name"), [([0, 2.5, 0], "'q'"), ([0, 1.5, 0.5], "'v'")])
def test_a_jump_in_one_group_names_its_state_and_ends_the_guarantee(mixed, jumped, name):
    safety = SafetyFilter(mixed)
    safety.step([0, 1.5, 0], [0, 0])
    assert safety.guaranteed
    safety.step(jumped, [0, 0])
    assert not safety.guaranteed and name in safety.broken_assumption
