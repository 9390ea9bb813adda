"""The filter node between nav2's `cmd_vel` and a driver that takes another kind of twist."""

import pytest
import yaml
from base_rig import BaseRig, twist
from geometry_msgs.msg import Twist, TwistStamped

from uis_cbf_ros import Problem, synthesize
from uis_cbf_ros.cli.program import main
from uis_cbf_ros.reading.examples import data_directory
from uis_cbf_ros.reports.description import central_state


def test_twists_of_several_publishers_go_out_stamped_and_a_dropped_field_is_named(rig, hall_file):
    node = BaseRig(rig, hall_file, nominal_type="twist", command_type="twist_stamped")
    docking = rig.node.create_publisher(Twist, "nominal_command", 1)
    node.ask(0.3, 0.5)
    assert node.drive(0.2)[-1] == [0.3, 0.5]
    rig.until(docking.get_subscription_count)
    docking.publish(twist(0.1))
    assert node.settled_report()["level"] == "OK"
    assert node.drive(0.2)[-1] == [0.1, 0]
    node.ask(0.2, 0, 0.4)
    assert node.drive(0.2)[-1] == [0.2, 0]
    report = node.report(lambda r: "has linear.y, which is dropped" in r["message"])
    assert (report["level"], report["guaranteed"]) == ("WARN", "true")


@pytest.mark.slow
def test_an_omni_base_moves_sideways_and_slowly_while_disabled(rig, tmp_path):
    words = "new base --drive omni --radius 0.2 --max-speed 0.5 --max-sideways 0.5 --max-turn 1"
    words += " --acceleration 1 --turn-acceleration 2 --period 0.06 --delay 0.1 --map"
    room = data_directory("config") / "maps" / "room.yaml"
    assert main([*words.split(), str(room), "-o", str(tmp_path / "omni")]) == 0
    certificate = synthesize(Problem.load(tmp_path / "omni" / "problem.yaml"), jobs=1)
    certificate.save(file := tmp_path / "omni.npz")
    (written,) = yaml.safe_load((tmp_path / "omni" / "filter.yaml").read_text()).values()
    messages = {key: written["ros__parameters"][key] for key in ("state_sources", "command_fields")}
    node = BaseRig(rig, file, nominal_type="twist_stamped", **messages)
    node.base.place = complex(*central_state(certificate)[:2])
    heard = rig.listen(Twist, "command", read=lambda m: [m.linear.x, m.linear.y])

    def sent_for(*command):
        node.nominals.publish(TwistStamped(twist=twist(*command)))
        node.settled_report()
        node.drive(0.05)
        assert "dropped" not in node.settled_report()["message"]
        return heard[-1]

    assert sent_for(0, 0, 0.1) == [0, 0.1]
    assert node.enable(False).success
    assert sent_for(0.3, 0, 0.4) == pytest.approx([0.09, 0.12])
