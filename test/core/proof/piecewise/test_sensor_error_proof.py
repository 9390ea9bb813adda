"""The proof allows for the stated sensor error, and refuses what it would ignore."""

from dataclasses import replace

import numpy as np
import pytest
from hand_made import UNSTABLE, boxed, changed, restated
from PIL import Image

from uis_cbf_ros import Problem, verify
from uis_cbf_ros.core.piecewise.mesh import Mesh
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.proof.verifier import prove_member

WHEEL = "states: {a: [-pi, pi]}\ndynamics: {a: -sin(a)}\nperiodic: [a]\n"


def in_each_form(certificate):
    """One law, as a gain, as a table and as an override."""
    law, rows = certificate.members[0].law, np.array([[[-10.0, 0.0]]])
    yield certificate
    table = np.linspace(10, -10, 401)[:, None]
    yield changed(certificate, law=replace(law, gain=0 * law.gain, table=table))
    yield changed(certificate, law=replace(law, gain=0 * law.gain, floors=rows, ceilings=rows))


@pytest.mark.parametrize(("error", "holds"), [(0.2, True), (0.47, False)])
def test_a_law_that_is_misled_at_the_edge_is_not_proven(error, holds):
    # At x = 0.6 the law must ask for -0.7 or less, which it does for y above 0.142.
    for exact in in_each_form(boxed(UNSTABLE)):
        assert verify(exact)
        outcome = verify(restated(exact, "timing:", f"sensor_error: {{x: {error}}}\ntiming:"))
        assert bool(outcome) == holds
        assert holds or "sensor error" in outcome.reason


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (WHEEL + "leave_domain: true", "periodic"),
        (WHEEL.replace("-sin(a)", "u") + "inputs: {u: [-1, 1]}", "periodic"),
        (UNSTABLE.replace("+ u", "+ u + u**3/100"), "affine"),
    ],
)
def test_what_the_proof_would_ignore_is_refused(text, named):
    plain = boxed(UNSTABLE if "inputs" in text else WHEEL).members[0]
    outcome = prove_member(plain.in_frame(Frame(Problem.parse(text))))
    assert not outcome and named in outcome.reason


def test_a_map_is_refused(tmp_path):
    Image.new("L", (40, 40), 254).save(tmp_path / "room.png")
    (tmp_path / "room.yaml").write_text(
        "{image: room.png, resolution: 0.1, origin: [-2, -2, 0], negate: 0,"
        " occupied_thresh: 0.65, free_thresh: 0.2}"
    )
    text = "states: {x: [-1, 1], y: [-1, 1]}\ndynamics: {x: -x, y: -y}\n"
    path = tmp_path / "problem.yaml"
    path.write_text(text + "map: {file: room.yaml, position: [x, y], radius: 0.1}")
    member = boxed(text).members[0]
    assert prove_member(member)
    assert "a map" in prove_member(member.in_frame(Frame(Problem.load(path)))).reason


def test_a_set_that_never_reaches_the_wrap_is_proven():
    assert verify(boxed(WHEEL))


@pytest.mark.parametrize(("width", "holds"), [(1e-3, True), (1e-11, False)])
def test_a_simplex_too_small_for_plain_floats_is_refused(width, holds):
    vertices = np.array([[-0.5], [0.0], [0.3], [0.3 + width]])
    mesh = Mesh(vertices, np.array([[0, 1], [1, 2], [2, 3]]), np.array([-0.5, 0.5, 0.5, -0.5]))
    assert bool(verify(changed(boxed(UNSTABLE), shape=mesh))) == holds
