"""The filter node on joint states as robots really publish them."""

import math
import signal
import time

import numpy as np
import pytest
from ros_rig import HINGE, edge_state

from uis_cbf_ros import Certificate, Problem, synthesize


@pytest.fixture
def state(pendulum):
    """Near the edge, where the barrier's value shows which state the node read."""
    return edge_state(pendulum) * [0.95, 0.85]


@pytest.mark.parametrize("best_effort", [False, True])
def test_reliable_and_best_effort_publishers_are_heard(start_filter, best_effort):
    node = start_filter(state_sources=HINGE, best_effort=best_effort)

    def send():
        node.send_nominal([0.25])
        node.send_joints(["hinge"], [0.2], [0.1])

    assert node.command([0.25], send) == [0.25]


def test_joints_are_matched_by_name_in_any_order_among_others(start_filter, polytopes_file):
    cartpole = Certificate.load(polytopes_file)
    sources = ["rail/slider/position", "rail/slider/velocity", *HINGE]
    node = start_filter(certificate=polytopes_file, state_sources=sources)
    for scale, names in [(1, ["rail/slider", "hinge"]), (-1.1, ["wheel", "hinge", "rail/slider"])]:
        x, v, theta, omega = state = scale * np.array([0.7, 0.3, -0.05, 0.2])
        joints = {"rail/slider": (x, v), "hinge": (theta, omega), "wheel": (math.nan, 9.0)}
        message = names, *zip(*(joints[name] for name in names), strict=True)
        expected = cartpole.value(state)
        heard = node.barrier(expected, lambda message=message: node.send_joints(*message))
        assert heard == pytest.approx(expected)


def test_messages_for_other_joints_are_no_state_and_hide_none(start_filter, pendulum, state):
    node = start_filter(state_sources=HINGE)
    node.barrier(pendulum.value(np.zeros(2)), lambda: node.send_joints(["hinge"], [0], [0]))
    before = node.settled_report()["fallback"]
    for _ in range(10):
        node.send_joints(["hinge"], state[:1], state[1:])
        for _ in range(5):
            node.send_joints(["wheel"], [1.0], [])
        node.barrier(pendulum.value(state))
    report = node.settled_report()
    assert (report["fallback"], report["unusable_states"]) == (before + 10, 0)


def test_empty_or_nan_velocities_are_reported_and_bring_the_stop_command(start_filter):
    node = start_filter(state_sources=HINGE, state_timeout=0.2, stop_command=[-0.5])
    for velocities, cause in [([], "0 velocity values"), ([math.nan], "omega is nan")]:
        report = node.report(
            lambda r, cause=cause: cause in r["message"] and r["status"] == "stopped",
            lambda velocities=velocities: node.send_joints(["hinge"], [0.1], velocities),
        )
        assert report["fallback"] == 0
    node.command([-0.5])
    assert all(command == [-0.5] for command in node.commands)


def test_an_angle_whole_turns_away_is_wrapped(start_filter, pendulum, state):
    node = start_filter(state_sources=HINGE, wrap_states=["theta"])
    for turns, (theta, omega) in [(1, state), (-3, -0.97 * state)]:
        angle, expected = theta + turns * math.tau, pendulum.value(np.array([theta, omega]))
        node.barrier(expected, lambda a=angle, w=omega: node.send_joints(["hinge"], [a], [w]))
    assert node.settled_report()["outside"] == 0


def test_an_angle_is_not_wrapped_unless_asked(start_filter):
    node = start_filter(state_sources=HINGE)
    report = node.report(
        lambda r: r["outside"], lambda: node.send_joints(["hinge"], [math.tau], [0])
    )
    assert report["status"] == "outside"


def test_a_backlog_is_skipped_for_the_newest_state(start_filter, pendulum, state):
    node, backlog = start_filter(state_sources=HINGE), 40
    node.barrier(pendulum.value(np.zeros(2)), lambda: node.send_joints(["hinge"], [0], [0]))

    def answers_to_a_backlog():
        node.settled_report()
        node.barriers.clear()
        node.process.send_signal(signal.SIGSTOP)
        for _ in range(backlog - 1):
            node.send_joints(["hinge"], [0], [0])
        node.send_joints(["hinge"], state[:1], state[1:])
        node.process.send_signal(signal.SIGCONT)
        node.barrier(pendulum.value(state))
        node.settled_report()
        return len(node.barriers)

    # The middleware may hand the messages over one by one, and then there is no backlog.
    node.rig.until(lambda: answers_to_a_backlog() < backlog / 2)
    assert node.barriers[-1] == pytest.approx(pendulum.value(state))


def test_one_old_message_sent_again_and_again_is_no_state(start_filter):
    node = start_filter(state_sources=HINGE, state_timeout=0.2, stop_command=[-0.5])
    stamp = time.time() + 1000  # one in the past would count as no state even the first time

    def send():
        node.send_nominal([0.25])
        node.send_joints(["hinge"], [0.2], [0.1], stamp)

    report = node.report(lambda r: "repeated" in r["message"] and r["status"] == "stopped", send)
    assert report["passed"] + report["fallback"] == 1
    assert node.command([-0.5], send) == [-0.5]


def test_a_joint_that_never_comes_is_named(start_filter):
    node = start_filter(state_sources=["a/position", "b/velocity"], state_timeout=0.1)
    report = node.report(
        lambda r: "nothing new of omega" in r["message"], lambda: node.send_joints(["a"], [0], [0])
    )
    assert report["status"] == "stopped"


def test_an_angle_is_wrapped_into_its_own_range(start_filter, tmp_path):
    text = "{states: {θ: [0, 2*pi]}, inputs: {ω: [-1, 1]}, dynamics: {θ: ω}}"
    certificate = synthesize(Problem.parse(text), jobs=1)
    certificate.save(tmp_path / "dial.npz")
    node = start_filter(certificate=tmp_path / "dial.npz", wrap_states=["θ"])
    for sent, meant in [(5.9, 5.9), (-0.5, math.tau - 0.5)]:
        assert node.barrier(certificate.value([meant]), lambda sent=sent: node.send([sent])) > 0
