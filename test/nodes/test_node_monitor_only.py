"""A filter node that only watches."""

import signal

from base_rig import BaseRig
from recorded_bases import GAP


def test_it_reports_a_crash_and_sends_nothing_to_the_end(rig, hall_file):
    node = BaseRig(rig, hall_file, x=1.0, monitor_only=True)

    def drive(seconds):
        for _ in range(round(seconds / GAP)):
            steps = len(node.barriers)
            node.pass_time(GAP)
            node.send_state()
            rig.until(lambda steps=steps: len(node.barriers) > steps)
        return node.settled_report()

    node.send_state()
    node.settled_report()
    drive(0.5)
    node.ask(0.5)
    node.base.drives.send([0.5, 0])
    report = drive(2)
    assert (report["would_be_guaranteed"], report["guaranteed"]) == ("true", "false")
    assert (report["level"], report["kept_share"]) == ("WARN", "1.0000")
    assert "not guarded" in report["message"]
    report = drive(2)
    assert report["would_be_guaranteed"] == "false" and report["broken_assumptions"] == 0
    assert 0.6 < float(report["kept_share"]) < 0.85
    assert not node.enable(False).success

    node.set_clock(9999)  # beyond state_timeout
    node.report(lambda r: r["status"] == "stopped")
    assert rig.node.count_publishers("command") == 0
    node.process.send_signal(signal.SIGINT)
    assert rig.exit_status(node.process) == 0
    assert "of the commanded motion" in rig.output(node.process)
    assert node.commands == []
