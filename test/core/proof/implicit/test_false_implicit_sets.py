"""False claims about an implicit set's terminal sets, range and start boxes are not proven."""

import numpy as np
import pytest
from hand_made import changed, one_implicit_set, restated

from uis_cbf_ros import Certificate, verify

CAR = """
states: {x: [0, 9], y: [-3, 3], yaw: [-pi, pi], v: [-1, 2]}
periodic: [yaw]
inputs: {a: [-2, 2], curve: [-1, 1]}
dynamics: {x: v*cos(yaw), y: v*sin(yaw), yaw: v*curve, v: a}
initial: [[4 <= x <= 4.2, -0.1 <= y <= 0.1, -0.1 <= v <= 0.1]]
timing: {period: 0.05, delay: 0.02}
"""


@pytest.fixture(scope="module")
def car():
    certificate = one_implicit_set(CAR)
    assert certificate.members[0].laws.coasting.any() and verify(certificate)
    return certificate


def with_laws(certificate, **changes):
    laws = certificate.members[0].laws
    parts = {name: np.array(change(getattr(laws, name))) for name, change in changes.items()}
    return changed(certificate, laws=laws._replace(**parts))


@pytest.mark.parametrize(
    "changes",
    [
        {"hulls": lambda hulls: hulls * [0.9, 1, 1, 1]},
        {"hulls": lambda hulls: hulls * [1, 1, 1, 0.99]},
        {"shapes": lambda shapes: shapes * 0.9},
        {"shapes": lambda shapes: shapes * 0},
        {"shapes": lambda shapes: shapes + 1e-9},
        {"drifts": lambda drifts: drifts * 0.3},
        {"gains": lambda gains: -gains},
        {"gains": lambda gains: gains * 30},
        {"gains": lambda gains: gains + [1e-9, 0, 0, 0]},
        {"anchors": lambda anchors: anchors + [0, 0, 0, 1e-12, 0, 0]},
        {"anchors": lambda anchors: anchors + [0, 0, 0, 0, 1e-12, 0]},
        {"limits": lambda limits: limits * (1 + 1e-12)},
        {"limits": lambda limits: limits * 1e-3},
        {"coasting": lambda coasting: coasting * 0},
        {"coasting": lambda coasting: coasting * 0 + 1},
        {"memory": lambda memory: memory + 8},
    ],
)
def test_a_changed_braking_law_is_not_proven(car, changes):
    assert not verify(with_laws(car, **changes))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("v: a}", "v: a + 1e-30}"),
        ("x: v*cos(yaw)", "x: v*cos(yaw) + 1e-30*y"),
        ("x: v*cos(yaw)", "x: 1.2*v*cos(yaw)"),
        ("v: a}", "v: 0.5*a}"),
        ("delay: 0.02", "delay: 0.5"),
        ("timing", "sensor_error: {v: 1.0e-9}\ntiming"),
        ("timing", "input_constraints: [a + curve <= 2.5]\ntiming"),
        ("4 <= x <= 4.2", "4 <= x <= 6"),
        ("timing", "unsafe: [[4.2 <= x <= 4.201]]\ntiming"),
    ],
)
def test_a_changed_problem_voids_the_proof(car, old, new):
    assert not verify(restated(car, old, new))


def test_a_start_box_whose_tube_is_not_safe_is_not_proven(car):
    member = car.members[0]
    too_fast = np.array([[[8.5, 8.6], [0, 0.1], [0, 0.1], [1.9, 2]]])
    assert not verify(changed(car, starts=np.vstack([member.starts, too_fast])))


@pytest.mark.parametrize("factor", [-1, 0, 30])
def test_a_settling_law_that_cannot_settle_is_not_proven_and_holds_no_state(cartpole_file, factor):
    certificate = changed(Certificate.load(cartpole_file))
    false = with_laws(certificate, gains=lambda gains: gains * factor)
    assert certificate.value([0, 0, 0.01, 0]) > 0 > false.value([0, 0, 0.01, 0])
    assert verify(certificate) and not verify(false)
