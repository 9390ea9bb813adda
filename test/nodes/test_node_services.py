"""Docking through `~/enable`, and `~/reset`."""

import numpy as np
import pytest
from base_rig import BaseRig, call
from std_srvs.srv import SetBool, Trigger


def test_a_base_docks_slowly_and_can_then_only_back_off(rig, hall_file):
    node = BaseRig(rig, hall_file, x=2.3)
    node.ask(0.5)
    assert node.drive(2)[-1] == [0, 0]
    node.report(lambda r: r["guaranteed"] == "true")

    node.ask(0.5, 0.2)
    assert node.enable(False).success
    report = node.settled_report()
    assert (report["status"], report["guaranteed"]) == ("disabled", "false")
    assert "disabled" in report["message"] and "0.15 m/s" in rig.output(node.process)
    assert node.drive(0.1)[-1] == pytest.approx([0.15, 0.06])
    node.ask(0.05)
    while node.base.place.real < 2.695:
        assert node.drive(0.05) == [[0.05, 0]]
    node.ask(-9)
    node.pass_time(0.2)  # without a state
    node.command([-0.15, 0])

    node.ask(0.5)
    assert node.enable(True).success
    assert node.settled_report()["guaranteed"] == "false" and node.commands[-1] == [0, 0]
    assert not np.any(node.drive(2))
    node.ask(-0.2)
    node.drive(3)
    assert node.base.place.real < 2.5
    report = node.report(lambda r: r["guaranteed"] == "true")
    assert report["broken_assumptions"] == 0 and "disabled" not in report["message"]


def test_a_finding_is_logged_beside_a_passing_alarm_and_lasts_until_a_reset(rig, hall_file):
    node = BaseRig(rig, hall_file)
    node.ask(0.3)
    node.drive(1)
    node.base.place += 1j
    node.drive(0.5)
    rig.until(lambda: "could not have followed" in rig.output(node.process))
    node.base.drives.gain = np.array([1.5, 1])
    node.drive(2)
    rig.until(lambda: "until a reset" in rig.output(node.process))
    node.base.drives.gain = np.ones(2)
    assert node.enable(False).success and node.enable(True).success
    node.ask(0)
    node.drive(1.5)
    assert "until a reset" in node.settled_report()["reason"] + node.reports[-1]["message"]
    assert node.reset().success
    node.drive(0.5)
    node.report(lambda r: r["guaranteed"] == "true")


@pytest.mark.slow
def test_a_plant_that_is_no_base_cannot_be_disabled(rig, start_filter):
    node = start_filter()
    response = call(rig, SetBool, "enable", data=False)
    assert not response.success and "only a base" in response.message
    assert call(rig, Trigger, "reset").success
    node.report(lambda r: r["status"] == "passed", lambda: node.send([0, 0], [0.1]))
