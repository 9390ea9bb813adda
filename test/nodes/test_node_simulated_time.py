"""The filter node when simulated time pauses, jumps back or never starts."""

import signal
import time

import pytest
from diagnostic_msgs.msg import DiagnosticArray, KeyValue
from ros_rig import HINGE, NEVER

INSIDE = [0.2, 0.1]


@pytest.mark.parametrize("clock", [None, 50], ids=["never_started", "paused"])
def test_timeouts_expire_though_the_clock_stands_still(start_filter, clock):
    node = start_filter(
        use_sim_time=True, state_timeout=0.3, command_timeout=0.3, stop_command=[-0.5]
    )
    if clock:
        node.reach_time(clock)
    node.command([0.25], lambda: node.send(INSIDE, [0.25]))
    report = node.report(lambda r: "stale" in r["reason"], lambda: node.send(INSIDE))
    assert ("/clock has not started" in report["message"]) == (clock is None)
    node.command([-0.5])
    assert node.command([0.25], lambda: node.send(INSIDE, [0.25])) == [0.25]


def test_timeouts_follow_a_simulation_that_runs_fast(start_filter):
    node = start_filter(use_sim_time=True, stop_command=[-0.5])
    node.reach_time(1)
    node.command([0.25], lambda: node.send(INSIDE, [0.25]))
    node.settled_report()
    node.command([-0.5], lambda: node.set_clock(2 + NEVER))
    assert (
        "stale"
        in node.report(lambda r: r["status"] == "fallback", lambda: node.send(INSIDE))["reason"]
    )


def test_a_clock_that_starts_late_is_no_timeout(start_filter):
    node = start_filter(use_sim_time=True)
    node.command([0.25], lambda: node.send(INSIDE, [0.25]))
    node.reach_time(10 * NEVER)
    node.command([0.25], lambda: node.send(INSIDE))
    assert node.settled_report()["stop_commands"] == 0


def test_a_jump_back_drops_the_old_command_and_is_no_timing_miss(start_filter):
    node = start_filter(state_sources=HINGE, use_sim_time=True)

    def send(stamp, nominal=None):
        if nominal:
            node.send_nominal(nominal)
        node.send_joints(["hinge"], [0.2], [0.1], stamp)

    node.reach_time(100)
    node.command([0.25], lambda: send(100, [0.25]))
    node.settled_report()
    node.reach_time(1)
    report = node.report(lambda r: r["status"] == "fallback", lambda: send(1))
    assert (report["time_jumps"], report["timing_misses"]) == (1, 0)
    assert node.command([0.5], lambda: send(1, [0.5])) == [0.5]


def test_stamps_that_jump_back_restart_the_filter(start_filter):
    node = start_filter(state_sources=HINGE, use_sim_time=True)
    node.report(lambda r: r["fallback"], lambda: node.send_joints(["hinge"], [0], [0], 9))
    report = node.report(
        lambda r: r["time_jumps"], lambda: node.send_joints(["hinge"], [0], [0], 1)
    )
    assert "time jumped back" in report["message"]


def test_in_simulated_time_a_stalled_machine_loses_no_guarantee(rig, pendulum_file):
    reports = rig.listen(DiagnosticArray, "/diagnostics", read=lambda array: array.status[0])
    common = {"certificate": pendulum_file, "use_sim_time": True}
    safety = rig.start("safety_filter", state_timeout=NEVER, command_timeout=NEVER, **common)
    rig.start("commander", **common)
    plant = rig.start("plant", certificate=pendulum_file, duration=3, record=rig.folder / "run.npz")
    rig.until(lambda: reports)

    def stall():
        safety.send_signal(signal.SIGSTOP)
        time.sleep(0.03)
        safety.send_signal(signal.SIGCONT)
        time.sleep(0.03)

    rig.until(lambda: plant.poll() is not None, stall)
    assert plant.returncode == 0
    assert [each.message for each in reports if each.level == each.ERROR] == []
    assert any(KeyValue(key="guaranteed", value="true") in each.values for each in reports)
