"""What the filter node sends for each kind of nominal command, and for none."""

import math
import signal

import numpy as np
import pytest
from ros_rig import edge_state

from uis_cbf_ros import SafetyFilter

INSIDE = [0.2, 0.1]


def backup_command(certificate, state):
    return SafetyFilter(certificate, idle="backup").step(state, None).u


def test_every_state_gets_one_command_and_a_safe_one_passes_unchanged(start_filter, pendulum):
    node = start_filter()
    node.command([0.25], lambda: node.send(INSIDE, [0.25]))
    node.barrier(pendulum.value(np.array(INSIDE)), lambda: node.send(INSIDE))
    before = node.settled_report()["passed"]
    node.commands.clear()
    for _ in range(50):
        node.send(INSIDE)
        node.command([0.25])
    assert node.settled_report()["passed"] == before + 50
    assert node.commands == [[0.25]] * 50


def test_an_unsafe_command_never_gets_through_from_the_first_moment(start_filter, pendulum):
    node, edge = start_filter(), edge_state(pendulum)
    node.report(lambda r: r["corrected"] + r["fallback"] > 100, lambda: node.send(edge, [1.5]))
    node.rig.until(lambda: node.commands, lambda: node.send(edge, [1.5]))
    assert node.reports[-1]["passed"] == 0
    assert all(-1.5 <= torque < 0 for (torque,) in node.commands)


def test_a_command_without_a_state_is_not_passed_on(start_filter):
    node = start_filter(state_timeout=0.05)
    node.rig.until(lambda: len(node.commands) >= 10, lambda: node.send_nominal([1.0]))
    assert all(command == [0.0] for command in node.commands)


def test_an_absent_or_broken_command_gives_the_backup_law(start_filter, pendulum):
    node, backup = start_filter(idle="backup"), backup_command(pendulum, INSIDE)
    node.command(backup, lambda: node.send(INSIDE))
    report = node.report(lambda r: r["status"] == "fallback")
    assert "no command has come" in report["reason"]
    for nominal, reason in [
        ([math.nan], "not finite"),
        ([-math.inf], "not finite"),
        ([], "length 0, not 1"),
        ([0.25, 0.25], "length 2, not 1"),
    ]:
        node.report(lambda r: r["status"] == "passed", lambda: node.send(INSIDE, [0.25]))
        node.command(backup, lambda nominal=nominal: node.send(INSIDE, nominal))
        assert reason in node.report(lambda r: r["status"] == "fallback")["reason"]


def test_by_default_no_command_means_rest_nearby(start_filter, pendulum):
    hold = SafetyFilter(pendulum, idle="hold").step([0.5, 0], None).u
    assert not np.allclose(hold, backup_command(pendulum, [0.5, 0]))
    node = start_filter()
    node.command(hold, lambda: node.send([0.5, 0]))


def test_a_stale_command_gives_the_backup_law(start_filter, pendulum):
    node = start_filter(command_timeout=0.3, idle="backup")
    node.command([0.25], lambda: node.send(INSIDE, [0.25]))
    node.command(backup_command(pendulum, INSIDE), lambda: node.send(INSIDE))
    report = node.report(lambda r: "stale" in r["reason"], lambda: node.send(INSIDE))
    assert report["status"] == "fallback"


def test_the_stop_command_repeats_while_states_stay_away(start_filter):
    node = start_filter(state_timeout=0.3, stop_command=[-0.5])
    node.command([0.25], lambda: node.send(INSIDE, [0.25]))
    for _ in range(5):
        node.command([-0.5], lambda: node.send_nominal([0.25]))
    report = node.report(lambda r: r["status"] == "stopped")
    assert report["level"] == "ERROR"
    assert "guarantee does not hold: no usable state" in report["message"]
    assert node.command([0.25], lambda: node.send(INSIDE, [0.25])) == [0.25]


def test_broken_states_count_as_no_states(start_filter):
    node = start_filter(state_timeout=0.3, stop_command=[-0.5])
    for state, cause in [([0.1], "1 numbers for theta, omega"), ([0, math.nan], "omega is nan")]:
        node.command([0.25], lambda: node.send(INSIDE, [0.25]))
        node.command([-0.5], lambda state=state: node.send(state, [0.25]))
        report = node.report(
            lambda r, cause=cause: cause in r["message"], lambda s=state: node.send(s)
        )
        assert report["unusable_states"] > 0


def test_the_default_stop_command_is_the_admissible_input_nearest_zero(start_filter, tank_file):
    node = start_filter(certificate=tank_file, state_timeout=0.05)
    node.rig.until(lambda: node.commands)
    assert node.commands[0] == [0.5, 0.0]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_sends_the_stop_command_and_ends_the_node_cleanly(start_filter, number):
    node = start_filter(stop_command=[-0.5])
    node.command([0.25], lambda: node.send(INSIDE, [0.25]))
    # Again and again, as an impatient user does.
    node.command([-0.5], lambda: node.process.send_signal(number))
    node.rig.until(
        lambda: node.process.poll() is not None, lambda: node.process.send_signal(number)
    )
    assert node.process.returncode == 0
    node.rig.until(lambda: node.commands[-5:] == [[-0.5]] * 5)
    assert "Traceback" not in node.rig.output(node.process)


def test_scalar_commands_travel_as_float64(start_filter):
    node = start_filter(command_type="scalar")
    assert node.command([0.25], lambda: node.send(INSIDE, [0.25])) == [0.25]


def test_a_gentle_slope_corrects_a_command_that_the_default_lets_pass(start_filter, pendulum):
    state = 0.7 * edge_state(pendulum)
    assert str(SafetyFilter(pendulum).step(state, [1.5]).status) == "passed"
    node = start_filter(slope=0.1)
    node.report(lambda r: r["status"] == "corrected", lambda: node.send(state, [1.5]))
    assert node.reports[-1]["passed"] == 0
