"""Sets that are not invariant, or not safe, are never proven. Their true twins are."""

from dataclasses import replace

import numpy as np
import pytest
from hand_made import UNSTABLE, boxed, changed, polygon, restated

from uis_cbf_ros import Certificate, verify
from uis_cbf_ros.core.proof.budget import Budget
from uis_cbf_ros.core.proof.outcome import Verdict
from uis_cbf_ros.core.proof.piecewise.prover import prove_member
from uis_cbf_ros.synthesis.simplicial.partition import Partition

SINK = "states: {x: [-1, 1], y: [-1, 1]}\ndynamics: {x: -x, y: -y}\n"
DIAMOND = """
states: {x1: [-2, 2], x2: [-2, 2]}
inputs: {u: [-2, 2]}
dynamics: {x1: x1, x2: u}
timing: {period: 0.001}
"""


def box(text):
    return boxed(text, 0.5)


def cone(text):
    """The same set, |x| and |y| up to 0.5, as a mesh."""
    partition = Partition.of_cube(2, 5).bisect(np.arange(50))[0]
    return changed(box(text), shape=partition.mesh(0.5 - abs(partition.vertices).max(1)))


both_shapes = pytest.mark.parametrize("shape", [box, cone])


@pytest.mark.parametrize("gain", [-1.0, -30.0, -1000.0])
def test_the_diamond_whose_facets_each_pass_alone_is_refuted(gain):
    start = boxed(DIAMOND)
    law = replace(start.members[0].law, gain=np.array([[0.0, gain]]))
    diamond = polygon(np.pi / 4 + np.pi / 2 * np.arange(4), 0.5 / np.sqrt(2))
    # Alone, each facet has an input that points inward at all of its points.
    for normal, ends in zip(diamond.normals, ([0, 1], [0, -1]) * 2, strict=True):
        assert all(normal @ [x1, -2 * np.sign(normal[1])] < 0 for x1 in ends)
    outcome = verify(changed(start, shape=diamond, law=law))
    assert outcome.verdict is Verdict.REFUTED
    assert abs(outcome.witness) == pytest.approx([1, 0], abs=0.01)


@both_shapes
@pytest.mark.parametrize("width", [1e-3, 1e-6, 1e-9])
def test_a_leak_too_narrow_for_sampling_is_found(shape, width):
    def with_bump(height):
        return shape(SINK.replace("x: -x", f"x: -x + {height}*exp(-((y - 0.123456)/{width})**2)"))

    outcome = verify(with_bump(0.6))
    assert outcome.verdict is Verdict.REFUTED
    assert outcome.witness == pytest.approx([0.5, 0.123456], abs=width)
    assert verify(with_bump(0.4))


@both_shapes
def test_a_flow_along_the_edge_is_undecided(shape):
    outcome = verify(shape(SINK.replace("x: -x", "x: 0")))
    assert (outcome.verdict, outcome.check) == (Verdict.UNDECIDED, "boundary")


@both_shapes
@pytest.mark.parametrize(
    ("false", "true"),
    [
        ("unsafe: [[(x - 0.21)**2 + (y - 0.13)**2 <= 1e-12]]", "unsafe: [[x >= 0.51, y >= 0]]"),
        ("constraints: [x**2 + y**2 <= 0.4999]", "constraints: [x**2 + y**2 <= 0.5001]"),
        ("initial: [[x**2 + y**2 <= 0.2501]]", "initial: [[x**2 + y**2 <= 0.2499]]"),
    ],
)
def test_regions_are_checked_to_a_hair(shape, false, true):
    assert verify(shape(SINK + false)).verdict is Verdict.REFUTED
    assert verify(shape(SINK + true))


@both_shapes
def test_a_disturbance_counts_between_its_bounds_too(shape):
    text = SINK.replace("x: -x", "x: -x + HEIGHT*(1 - w**2)*w") + "disturbances: {w: [-1, 1]}"
    assert verify(shape(text.replace("HEIGHT", "1.31"))).verdict is Verdict.REFUTED
    assert verify(shape(text.replace("HEIGHT", "1.29")))


def test_a_set_may_pass_the_domain_only_with_leave_domain():
    assert verify(boxed(SINK, 1.01)).verdict is Verdict.REFUTED
    assert verify(boxed(SINK + "leave_domain: true", 1.01))


def test_a_mesh_that_is_open_to_a_wall_needs_leave_domain():
    partition = Partition.of_cube(2, 3)
    half = partition.mesh((0.5 - partition.vertices[:, 0]) / 2)
    text = SINK.replace("y: -y", "y: y")
    assert not verify(changed(box(text), shape=half))
    assert verify(changed(box(text + "leave_domain: true"), shape=half))


def test_a_facet_cannot_hide_by_leaving_the_list_of_corners():
    leaky = box(SINK.replace("x: -x", "x: 0.6 - x"))
    shape = leaky.members[0].shape
    hidden = replace(shape, corners=shape.corners[(shape.corners != 0).all(1)])
    assert "do not close up" in verify(changed(leaky, shape=hidden)).reason


def test_a_facet_cannot_hide_by_leaving_the_mesh():
    leaky = cone(SINK.replace("x: -x", "x: 0.6 - x"))
    mesh = leaky.members[0].shape
    kept = mesh.vertices[mesh.simplices, 0].max(1) < 0.4
    hidden = replace(mesh, simplices=mesh.simplices[kept])
    assert "rim of its mesh" in verify(changed(leaky, shape=hidden)).reason


@pytest.mark.parametrize("slow", ["period: 0.9, delay: 0", "period: 0.02, delay: 0.9"])
def test_a_law_that_is_right_only_when_prompt_is_blamed_on_the_timing(slow):
    assert verify(boxed(UNSTABLE))
    outcome = verify(restated(boxed(UNSTABLE), "period: 0.02, delay: 0.05", slow))
    assert not outcome and "is too slow" in outcome.reason


def test_a_law_beyond_an_input_constraint_or_its_working_box_is_refused():
    true = boxed(UNSTABLE)
    narrow = replace(true.members[0].law, working=np.array([[-0.5, 0.5]]))
    for false in (
        restated(true, "timing", "input_constraints: [u <= 0.9]\ntiming"),
        changed(true, law=narrow),
    ):
        assert "not inside the input set" in verify(false).reason


def test_one_false_member_spoils_the_union():
    members = [boxed(UNSTABLE).members[0], boxed(UNSTABLE, 0.4).members[0]]
    assert verify(Certificate(members)).reason.startswith("member 2")


def test_a_proof_that_runs_out_of_time_is_undecided():
    member = box(SINK.replace("x: -x", "x: -x + 0.49*sin(50*y)")).members[0]
    assert prove_member(member)
    assert prove_member(member, Budget(expired=lambda: True)).verdict is Verdict.UNDECIDED
