"""`uis-cbf replay` with the pose on the map from a recorded `/tf`."""

import pytest
from bag_writer import BagWriter
from recorded_bases import RealBase, drive, hall


@pytest.mark.parametrize("dies", [False, True])
def test_a_recorded_localiser_places_the_robot_and_its_death_is_named(replay, tmp_path, dies):
    hall().certificate.save(file := tmp_path / "hall.npz")
    with BagWriter(tmp_path / "drive") as bag:
        for time, topic, values in drive(RealBase(), {1: (0.4, 0), 4: (0, 0)}, 6):
            if topic != "odom":
                bag.write("/robot/cmd_vel", time, bag.twist(*values))
                continue
            bag.write("/robot/odom", time, bag.odometry(time, [values[0] + 50, *values[1:]]))
            if time < 1 or not dies:
                bag.write("/robot/tf", time, bag.transform(time + 1, "map", "odom", (-50, 0, 0)))
    summary = replay(file, tmp_path / "drive")
    assert summary["guaranteed"] > 0.9 and summary["kept"] == 1
    assert any("the localiser has sent no pose" in c["cause"] for c in summary["causes"]) == dies
