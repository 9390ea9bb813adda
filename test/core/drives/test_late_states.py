"""A base's gate when a state is late, and when another's commands act."""

import pytest
from recorded_bases import GAP, RealBase, hall

from uis_cbf_ros import SafetyFilter


@pytest.fixture(scope="module")
def certificate():
    return hall().certificate


def cruising(certificate, x=0.0):
    safety, base = SafetyFilter(certificate), RealBase(x)
    for _ in range(30):
        base.drives.send(safety.step(base.state, [0.5, 0], base.time).u)
        base.run(GAP)
    assert safety.guaranteed
    return safety, base


def test_braking_excuses_one_gap_and_no_step_back_in_time(certificate):
    safety, base = cruising(certificate)
    base.drives.send(safety.brake())
    base.run(0.4)
    base.drives.send(safety.step(base.state, [0.5, 0], base.time).u)
    assert safety.guaranteed
    base.run(0.4)
    safety.step(base.state, [0.5, 0], base.time)
    assert "passed between two states" in safety.broken_assumption
    safety.brake()
    safety.step(base.state, [0.5, 0], base.time - 0.01)
    assert "time went back" in safety.broken_assumption


def test_no_plan_outlives_a_command_that_was_not_its_own(certificate):
    safety, base = cruising(certificate, x=1)
    while base.place.real < 2.6:  # too near to stop
        result = safety.step(base.state, [0.5, 0], base.time, acting=[0.5, 0])
        assert not safety.broken_assumption
        base.run(GAP)
    assert not safety.guaranteed and not result.u.any()


def test_a_gap_ends_the_plan_of_a_filter_that_only_watches(certificate):
    safety, base = cruising(certificate, x=1)
    assert safety.step(base.state, [0.5, 0], base.time, acting=[0.5, 0]).status == "passed"
    safety.brake()  # but its zero goes nowhere
    base.run((2.65 - base.place.real) / 0.525)
    safety.step(base.state, [0.5, 0], base.time, acting=[0.5, 0])
    assert not safety.guaranteed and not safety.broken_assumption


def test_a_finding_needs_a_reset_and_a_gap_does_not(certificate):
    safety, base = cruising(certificate)
    base.run(0.2)
    safety.step(base.state, [0.5, 0], base.time)
    assert safety.broken_assumption and not safety.needs_reset
    for _ in range(30):  # the base ignores these zeros
        base.run(GAP)
        safety.step(base.state, [0, 0], base.time)
    assert safety.needs_reset
    safety.reset()
    assert not safety.needs_reset
    with pytest.raises(ValueError, match="acting is 2 finite numbers"):
        safety.step(base.state, [0, 0], acting=[float("nan"), 0])
