"""A member may rest its claim on standing still only if the plant truly does."""

from dataclasses import replace

import numpy as np
import pytest
from hand_made import UNICYCLE, boxed, changed

from uis_cbf_ros import Certificate, SafetyFilter, verify
from uis_cbf_ros.core.piecewise.law import Law


def halting(old="", new=""):
    assert old in UNICYCLE
    certificate = boxed(UNICYCLE.replace(old, new))
    return changed(certificate, law=Law.halting(certificate.frame))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("v: [-0.3, 1]", "v: [0, 1]"),
        ("th: w}", "th: -(w - v*tan(th/4))/2}"),
        ("th: w}", "th: w*(1 + slip)}\ndisturbances: {slip: [-0.2, 0.2]}"),
        ("timing", "input_constraints: [w <= 2*v, w >= -2*v]\ntiming"),
    ],
)
def test_a_plant_that_stands_still_is_proven(old, new):
    assert verify(halting(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("th: w}", "th: w + 1e-30}"),
        ("th: w}", "th: 1e-30*x - w}"),
        ("th: w}", "th: (w + 1e-30)*x}"),
        ("th: w}", "th: w + slip}\ndisturbances: {slip: [-1e-9, 1e-9]}"),
        ("th: w}", "th: w + x*slip}\ndisturbances: {slip: [-1e-9, 1e-9]}"),
        ("th: w}", "th: w + 1e-30/(5 + x)}"),
        ("th: w}", "th: w + 1e-30*cos(x)}"),
        ("v: [-0.3, 1]", "v: [1e-17, 1]"),
        ("timing", "input_constraints: [v + w >= 1e-30]\ntiming"),
        ("(x - 1.2)", "(x - 1)"),
    ],
)
def test_a_slight_change_to_the_problem_voids_the_proof(old, new):
    assert not verify(halting(old, new))


@pytest.mark.parametrize("part", ["centre", "spread", "working"])
def test_a_law_that_only_nearly_halts_is_not_proven(part):
    certificate = halting()
    law = certificate.members[0].law
    nudged = replace(law, **{part: getattr(law, part) * (1 - 1e-12) + 1e-300})
    assert not verify(changed(certificate, law=nudged))


def test_the_filter_sends_exact_zeros_where_scaling_would_round():
    certificates = (halting("[-0.3, 1]", f"[{-tenths / 10}, 1.3]") for tenths in range(1, 30))
    certificate = next(
        each for each in certificates if each.frame.inputs.real(each.members[0].law.centre).any()
    )
    cases = [([0, 0, 0], None), ([1.9, 1.9, 0], [1, 0]), ([0.59999, 0, 0], [1, 0])]
    results = [SafetyFilter(certificate).step(*case) for case in cases]
    assert [str(result.status) for result in results] == ["fallback", "outside", "corrected"]
    assert not np.any([result.u for result in results])


def test_a_release_that_knows_no_halts_is_kept_from_the_file(tmp_path):
    halting().save(path := tmp_path / "halting.npz")
    assert np.load(path)["format"] == 2 and verify(Certificate.load(path))
