"""The filter node says when its guarantee does not hold, and why."""

import itertools
import time

import numpy as np
import pytest
from ros_rig import HINGE, edge_state
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

VOID = "the guarantee does not hold"


@pytest.fixture
def on_test_time(start_filter):
    """A filter at 100 s on the test's own clock, so that the machine's load plays no part."""
    node = start_filter(state_sources=HINGE, use_sim_time=True)
    node.reach_time(100)

    def send():
        node.send_nominal([0.25])
        node.send_joints(["hinge"], [0.2], [0.1], stamp=100)

    node.command([0.25], send)
    node.settled_report()
    return node


def step(node, now, stamp):
    node.reach_time(now)
    node.send_joints(["hinge"], [0.2], [0.1], stamp)
    node.command([0.25])


def test_a_loop_at_the_very_limits_of_the_timing_is_healthy(on_test_time, pendulum):
    timing = pendulum.problem.timing
    for stamp in 100 + timing.period * np.arange(1, 4):
        step(on_test_time, stamp + timing.delay, stamp)
    report = on_test_time.report(lambda r: r["level"] == "OK")
    assert (report["status"], report["timing_misses"]) == ("passed", 0)
    assert 0 < float(report["step_time_ms"]) <= float(report["longest_step_time_ms"])


def test_a_long_gap_between_states_is_reported_and_then_clears(on_test_time):
    step(on_test_time, 100.03, 100.03)
    report = on_test_time.report(lambda r: r["timing_misses"])
    assert (report["level"], report["long_gaps"], report["timing_misses"]) == ("ERROR", 1, 1)
    assert VOID in report["message"]
    assert (
        "gap of 30 ms between states exceeds the certificate's period of 20 ms" in report["message"]
    )
    assert on_test_time.report(lambda r: r["level"] == "OK")["timing_misses"] == 1


def test_an_old_state_is_answered_and_reported(on_test_time):
    step(on_test_time, 100.035, 100.02)
    report = on_test_time.report(lambda r: r["timing_misses"])
    assert (report["level"], report["old_states"], report["timing_misses"]) == ("ERROR", 1, 1)
    assert "age of 15 ms exceeds the certificate's delay of 10 ms" in report["message"]


def test_stamps_from_another_clock_are_reported(start_filter):
    node = start_filter(state_sources=HINGE, state_timeout=0.5)
    for stamp, cause in [(5.0, "counts as none"), (time.time() + 1000, "in the future")]:
        report = node.report(
            lambda r, cause=cause: cause in r["message"] and r["level"] == "ERROR",
            lambda stamp=stamp: node.send_joints(["hinge"], [0], [0], stamp),
        )
        assert "check use_sim_time" in report["message"]


def test_a_gap_between_unstamped_states_is_reported_while_it_lasts_and_after(start_filter):
    node = start_filter()
    node.command([0.25], lambda: node.send([0, 0], [0.25]))
    before = node.report(lambda r: "wait for the next state" in r["message"])
    assert before["level"] == "ERROR"
    before = node.settled_report()
    node.send([0, 0])
    assert node.report(lambda r: r["long_gaps"] > before["long_gaps"])["level"] == "ERROR"


def test_a_step_slower_than_the_delay_is_reported(start_filter, tank_file):
    node = start_filter(certificate=tank_file)
    report = node.report(lambda r: r["slow_steps"], lambda: node.send([1.0], [1.0, 1.0]))
    assert report["level"] == "ERROR"
    assert "exceeds the certificate's delay of 0 ms" in report["message"]


def test_a_state_outside_the_set_is_steered_back_and_reported(start_filter):
    node = start_filter()
    report = node.report(lambda r: r["outside"], lambda: node.send([3.0, 3.0], [1.5]))
    node.rig.until(lambda: node.commands and node.barriers, lambda: node.send([3.0, 3.0], [1.5]))
    assert (report["level"], report["status"]) == ("ERROR", "outside")
    assert f"{VOID}: the state is outside the proven set" in report["message"]
    assert node.barriers[-1] < 0
    assert -1.5 <= node.commands[-1][0] < 0


def test_a_second_publisher_of_commands_is_reported_until_it_goes(on_test_time):
    node = on_test_time.rig.node
    on_test_time.report(lambda r: r["level"] == "OK")
    bypass = node.create_publisher(Float64MultiArray, "command", 1)
    report = on_test_time.report(lambda r: r["level"] == "WARN")
    assert "/command has another publisher" in report["message"]
    node.destroy_publisher(bypass)
    on_test_time.report(lambda r: r["level"] == "OK")


def test_warnings_are_throttled(start_filter):
    began, node = time.monotonic(), start_filter()
    node.report(lambda r: r["outside"] >= 200, lambda: node.send([3.0, 3.0], [1.5]))
    warnings = node.rig.output(node.process).count("outside the proven set")
    assert 1 <= warnings <= 1 + (time.monotonic() - began) / 10


def test_the_guarantee_is_claimed_only_while_the_filter_gives_it(on_test_time, pendulum):
    node = on_test_time
    assert node.reports[0]["guaranteed"] == "false"
    assert node.report(lambda r: r["level"] == "OK")["guaranteed"] == "true"
    edge = edge_state(pendulum)
    node.reach_time(200)
    node.send_joints(["hinge"], edge[:1], edge[1:], stamp=200)
    assert node.report(lambda r: r["long_gaps"])["guaranteed"] == "false"
    # The timing is kept again and h >= 0, but a command in flight could still push it out.
    report = node.report(
        lambda r: "gap" not in r["message"],
        lambda: node.send_joints(["hinge"], edge[:1], edge[1:], stamp=200),
    )
    assert float(report["barrier"]) >= 0
    assert (report["guaranteed"], report["level"]) == ("false", "ERROR")
    assert "too near the boundary" in report["message"]


def test_stamps_out_of_order_lose_the_guarantee(on_test_time):
    step(on_test_time, 100, 99.995)
    report = on_test_time.report(lambda r: r["time_jumps"])
    assert (report["level"], report["guaranteed"], report["timing_misses"]) == ("ERROR", "false", 0)
    assert f"{VOID}: the stamps on /joint_states are out of order" in report["message"]


def test_the_skew_between_joints_counts_against_the_delay(start_filter, cartpole_file):
    sources = ["slider/position", "slider/velocity", *HINGE]
    node = start_filter(certificate=cartpole_file, state_sources=sources, use_sim_time=True)
    node.reach_time(100)
    speeds = itertools.count(0, 1e-9)

    def send():
        node.send_joints(["slider"], [0], [next(speeds)], stamp=99.9)
        node.send_joints(["hinge"], [0], [0], stamp=100)

    message = node.report(lambda r: r["old_states"], send)["message"]
    assert "age of 100 ms exceeds" in message
    assert "its parts 100 ms apart" in message


def test_a_second_publisher_of_the_state_is_reported(on_test_time):
    on_test_time.rig.node.create_publisher(JointState, "joint_states", 1)
    report = on_test_time.report(lambda r: "/joint_states has a second publisher" in r["message"])
    assert report["level"] != "OK"
