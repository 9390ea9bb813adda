"""The filter node of a base when odometry is late or old, and after it has stood still."""

import signal
import time

import pytest
from base_rig import START, BaseRig, twist


def test_it_brakes_for_late_odometry_and_keeps_the_guarantee(rig, hall_file):
    node = BaseRig(rig, hall_file)
    node.ask(0.5)
    assert node.drive(1)[-1] == [0.5, 0]
    node.report(lambda r: r["guaranteed"] == "true")
    first = len(node.reports)
    for _ in range(6):  # on its way to the wall, which it would hit if it held its command
        assert node.answer(lambda: node.pass_time(0.07)) == [0, 0]
        node.pass_time(0.8)
        node.reach_time(START + node.base.time)
        node.send_state(age=0.2)  # too old to be answered within the delay
        node.settled_report()
        assert not any(node.commands[-1]) and abs(node.base.state[3]) < 0.05
        steps = len(node.barriers)
        node.send_state()
        rig.until(lambda steps=steps: len(node.barriers) > steps)
        node.settled_report()
        node.drive(1)
    assert 2.5 < node.base.place.real < 2.7
    assert node.settled_report()["late_states"] == 6
    assert {report["guaranteed"] for report in node.reports[first:]} == {"true"}

    node.pass_time(0.3)  # its timer is then later than the delay allows
    report = node.report(lambda r: r["guaranteed"] == "false")
    assert "braking for a late state began after 240 ms" in report["message"]


@pytest.fixture
def on_the_wall_clock(rig, hall_file):
    return BaseRig(rig, hall_file, use_sim_time=False, state_timeout=0.5, command_timeout=0.5)


def test_old_odometry_and_a_command_from_before_a_pause_move_nothing(rig, on_the_wall_clock):
    node = on_the_wall_clock

    def send(speed=None, age=0.0):
        if speed:
            node.nominals.publish(twist(speed))
        node.send_state(stamp=time.time() - age)

    report = node.report(lambda r: r["unusable_states"] > 30, lambda: send(0.2, age=3))
    assert "s old, so it counts as none" in report["message"] and report["status"] == "stopped"
    assert node.commands and not any(map(any, node.commands))

    node.command([0.2, 0], lambda: send(0.2))
    node.process.send_signal(signal.SIGSTOP)
    try:
        time.sleep(0.1)
        send(0.3)
        time.sleep(1)
        send()
    finally:
        node.process.send_signal(signal.SIGCONT)
    steps = len(node.barriers)
    rig.until(lambda: len(node.barriers) > steps + 30, send)
    assert max(speed for speed, _ in node.commands) == 0.2 and node.commands[-1] == [0, 0]
    node.command([0.25, 0], lambda: send(0.25))


@pytest.mark.slow
def test_a_long_gap_is_no_fault_if_its_state_comes_before_braking_is_due(rig, hall_file):
    node = BaseRig(rig, hall_file)
    node.ask(0.2)
    for age in [0.03] * 5 + [0.01]:  # the last gap is 70 ms, and the period is 60 ms
        node.pass_time(0.05)
        node.reach_time(START + node.base.time)
        assert node.answer(lambda age=age: node.send_state(age)) == [0.2, 0]
    report = node.settled_report()
    assert (report["guaranteed"], report["timing_misses"], report["late_states"]) == ("true", 0, 0)
